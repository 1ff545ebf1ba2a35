"""The rows of conditions.csv, which run.json holds too."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from pulsegraph.engine.store import Manifest

from ..formats.conditions import Condition


class ConditionRow(NamedTuple):
    """One measure in one condition. `source` is the node that measures it."""

    condition: str
    start_s: float
    end_s: float
    measure: str
    unit: str
    value: float
    n: int | None
    usable_pct: float
    change: float
    reason: str
    source: str
    primary: bool


def condition_details(manifest: Manifest | None) -> Mapping[str, Any]:
    """What the run's `conditions` node has noted. Empty if it has none, or has not ended."""
    if manifest is None:
        return {}
    nodes = [name for name, node in manifest["graph"]["nodes"].items() if node["type"] == "conditions"]
    return manifest["details"].get(nodes[0], {}) if nodes else {}


def condition_rows(manifest: Manifest | None) -> list[ConditionRow]:
    """The rows, with NaN for no value."""
    numbers = dict.fromkeys(("start_s", "end_s", "value", "usable_pct", "change"), math.nan)
    rows = (
        [numbers.get(name) if row[name] is None else row[name] for name in ConditionRow._fields]
        for row in condition_details(manifest).get("rows", ())
    )
    return list(map(ConditionRow._make, rows))


def conditions_of(manifest: Manifest | None) -> list[Condition]:
    """The named conditions that took place, in their order."""
    rows = condition_rows(manifest) if condition_details(manifest).get("named") else []
    return list(
        dict.fromkeys(Condition(row.condition, row.start_s, row.end_s) for row in rows if row.start_s < row.end_s)
    )
