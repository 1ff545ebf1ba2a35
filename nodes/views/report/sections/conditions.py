"""Every measure in each condition of the protocol."""

import math
from collections.abc import Iterator

from ...condition_rows import ConditionRow, condition_details, condition_rows
from ...labels import DASH, clock, decimals_for, shown, signed
from .. import Block, Heading, RunFolder, Table, Text, label

ORDER = 10

_ACROSS = 5


def blocks(run: RunFolder) -> Iterator[Block]:
    rows = condition_rows(run.info)
    if not rows or not condition_details(run.info)["named"]:
        return
    yield Heading("Conditions")
    spans = {row.condition: row for row in rows}
    settle_s = run.settings(run.nodes("conditions")[0])["settle_s"]
    settling = f" The first {settle_s:g} s of each condition are left out." if settle_s else ""
    times = [
        f"{name} from {clock(row.start_s)} to {clock(row.end_s)}"
        if row.start_s < row.end_s
        else f"{name}: {row.reason}"
        for name, row in spans.items()
    ]
    yield Text(f"{'; '.join(times)}.{settling}")
    by_measure: dict[str, dict[str, ConditionRow]] = {}
    for row in sorted(rows, key=lambda row: not row.primary):
        by_measure.setdefault(row.measure, {})[row.condition] = row
    measured = [own for own in by_measure.values() if any(math.isfinite(row.value) for row in own.values())]
    names = list(spans) if measured else []
    for part in (names[at : at + _ACROSS] for at in range(0, len(names), _ACROSS)):
        yield Table(
            ["Measure", *part],
            [_line(own, part, names[0]) for own in measured],
            f"The median of the good beats, or the study's own result. In brackets is the change from “{names[0]}”. "
            "conditions.csv also has the number of beats and the usable time.",
            right=part,
        )
    refused: dict[tuple[str, str], list[str]] = {}
    for row in rows:
        if row.reason and row.start_s < row.end_s:
            refused.setdefault((row.condition, row.reason), []).append(label(row.measure, ""))
    if refused:
        lines = [[condition, reason, ", ".join(measures)] for (condition, reason), measures in refused.items()]
        yield Table(["Condition", "Why there is no value", "Measures"], lines)


def _line(own: dict[str, ConditionRow], names: list[str], first: str) -> list[str]:
    any_row = next(iter(own.values()))
    decimals = decimals_for(max((abs(row.value) for row in own.values() if math.isfinite(row.value)), default=0.0))
    if any_row.measure.endswith("_components"):
        decimals = 0
    cells = [label(any_row.measure, any_row.unit)]
    for row in map(own.get, names):
        has_change = row and row.condition != first and math.isfinite(row.change)
        change = f" ({signed(row.change, decimals)})" if row and has_change else ""
        cells.append(shown(row.value, decimals) + change if row else DASH)
    return cells
