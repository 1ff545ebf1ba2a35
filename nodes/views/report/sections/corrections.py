"""What the user changed by hand, so that a reader knows that the result rests on it."""

from collections.abc import Iterator
from typing import Any

from ....formats.corrections import read_spans, seconds_text, span_text
from .. import Block, Heading, RunFolder, Table

ORDER = 55


def blocks(run: RunFolder) -> Iterator[Block]:
    if rows := [
        *_of_inputs(run),
        *_of_beats(run, "exclude", "excluded"),
        *_of_beats(run, "accept", "accepted"),
        *_of_spans(run),
    ]:
        yield Heading("Corrections")
        yield Table(["What", "When", "Detail"], rows, "Each is a parameter of this run. The input is unchanged.")


def _of_inputs(run: RunFolder) -> Iterator[list[str]]:
    for node in run.nodes("input"):
        settings = run.settings(node)
        start_s = settings.get("start_s")
        end_s = settings.get("end_s")
        if start_s or end_s:
            until = f"{seconds_text(end_s)} s" if end_s else "the end"
            yield ["Analysis window", f"{seconds_text(start_s or 0)} s to {until}", "Nothing outside it is analysed"]
        for what, key in (("Marker removed", "remove_markers"), ("Marker added", "add_markers")):
            yield from ([what, span_text(time_s, time_s), text] for time_s, text in _listed(settings.get(key)))


def _of_beats(run: RunFolder, setting: str, done: str) -> Iterator[list[str]]:
    for node in run.info["graph"]["nodes"]:
        counted = run.info["sources"].get(node, {}).get(done, ())
        rows = {(each["start_s"], each["end_s"]): each["rows"] for each in counted}
        for start_s, end_s in rows or _listed(run.settings(node).get(setting)):
            what = f"Beat {done}" if start_s == end_s else f"Span {done}"
            detail = f"In {node}"
            if rows and rows[start_s, end_s]:
                detail = "Rows: " + ", ".join(f"{count} of {name}" for name, count in rows[start_s, end_s].items())
            elif rows:
                what = f"Nothing {done}"
                detail = "No beat is there" if setting == "exclude" else "No beat there can be accepted"
            yield [what, span_text(start_s, end_s), detail]


def _of_spans(run: RunFolder) -> Iterator[list[str]]:
    for name in run.info["graph"].get("span_params", ()):
        yield from (["Span chosen", span_text(*span), name] for span in read_spans(run.params.get(name)))


def _listed(value: Any) -> list[Any]:
    """The pairs of a setting. Another package's node may mean something else by its name."""
    return [each for each in value if isinstance(each, list) and len(each) == 2] if isinstance(value, list) else []
