"""The alarms of a run, for its trend section."""

from collections.abc import Iterator
from dataclasses import dataclass

from ....views.report import Block, Heading, RunFolder, Table, Text
from ..columns import PHYSIOLOGICAL, RAISED, TECHNICAL

_MOST_ROWS = 40


@dataclass
class Episode:
    """An alarm from when it was raised to when it was cleared, if it was."""

    kind: str
    name: str
    of: str
    text: str
    start_s: float
    end_s: float | None = None


def episodes(run: RunFolder, node: str) -> list[Episode]:
    """The alarms in a node's table, in the order in which they were raised."""
    table = run.table(node) or {}
    names = ("time_s", "kind", "name", "of", "state", "text")
    found = []
    standing = {}
    for time_s, kind, name, of, state, text in zip(*(table.get(name, ()) for name in names), strict=False):
        if state == RAISED:
            standing[kind, name, of] = Episode(str(kind), str(name), str(of), str(text), float(time_s))
            found.append(standing[kind, name, of])
        elif episode := standing.pop((kind, name, of), None):
            episode.end_s = float(time_s)
    return found


def alarm_blocks(run: RunFolder, node: str) -> Iterator[Block]:
    """What was watched, and each kind of alarm in a table of its own."""
    if run.table(node) is None:
        return
    found = episodes(run, node)
    rules = run.info["details"].get(node, {}).get("rules", {})
    yield Heading("Alarms", 2)
    yield Text(f"Watched: {'; '.join(sorted(rules.values()))}." if rules else "No rule applied to this bed's channels.")
    for kind in (PHYSIOLOGICAL, TECHNICAL):
        rows = [
            [run.when(each.start_s), "standing" if each.end_s is None else run.when(each.end_s), each.name, each.text]
            for each in found
            if each.kind == kind
        ]
        caption = f"{kind.capitalize()} alarms: {len(rows)}."
        if len(rows) > _MOST_ROWS:
            caption += f" These are the last {_MOST_ROWS}; {run.files[node]} has all."
        yield Table(["Raised", "Cleared", "Alarm", "Meaning"], rows[-_MOST_ROWS:], caption) if rows else Text(caption)
