"""The conditions of a protocol: how a user writes them, and where they lie on a run's timeline."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from pulsegraph.engine import Marker

from .corrections import listed, seconds_text

END = "end"
"""The marker that ends a condition without beginning another."""
WHOLE_RUN = "all"
_MOST_CONDITIONS = 100
_NUMBER = r"\d+(?:\.\d*)?"
_TIMED = re.compile(rf"(.*?)\s*:\s*({_NUMBER})\s*s?(?:\s*(?:-|–|to)\s*(?:({_NUMBER})\s*s?)?)?")
_MEANT_AS_TIMED = re.compile(r":\s*-?\d|^\d[\d.\s-]*:")


class Condition(NamedTuple):
    """A named stretch of a run, such as rest or recovery.

    Attributes:
        name: What the protocol calls it.
        start_s: When it begins, on the run's timeline. NaN if it never did.
        end_s: When it ends.
        reason: Why it has no stretch. Empty if it has one.
    """

    name: str
    start_s: float = math.nan
    end_s: float = math.nan
    reason: str = ""


class PlannedCondition(NamedTuple):
    """A condition as written. Without a start it begins at its marker, and without an end it lasts to the next."""

    name: str
    start_s: float | None = None
    end_s: float | None = None


def read_conditions(value: Any) -> list[PlannedCondition]:
    """Read `rest,cold,recovery` or `rest:0-900,cold:900-1800`. Raises ValueError."""
    planned: dict[str, PlannedCondition] = {}
    for item in [] if value is None else listed(value):
        condition = _read_condition(str(item).strip())
        key = _key(condition.name)
        if key in (END, WHOLE_RUN):
            raise ValueError(f"A condition cannot be called {condition.name!r}, which has a meaning of its own")
        if planned.setdefault(key, condition)[1:] != condition[1:]:
            raise ValueError(f"{condition.name!r} is named twice. Give each condition a name of its own")
    if len(planned) > _MOST_CONDITIONS:
        raise ValueError(f"There may be at most {_MOST_CONDITIONS} conditions")
    return list(planned.values())


def _read_condition(text: str) -> PlannedCondition:
    timed = _TIMED.fullmatch(text)
    if timed and timed[1] and not _MEANT_AS_TIMED.search(timed[1]):
        end_s = float(timed[3]) if timed[3] else None
        if end_s is not None and end_s <= float(timed[2]):
            raise ValueError(f"{timed[1]!r} must end later than it starts")
        return PlannedCondition(timed[1], float(timed[2]), end_s)
    if _MEANT_AS_TIMED.search(text):
        raise ValueError(f"Write {text!r} as NAME:START-END in seconds, as in rest:0-900, or as a marker's text alone")
    return PlannedCondition(text)


def write_conditions(planned: Iterable[PlannedCondition]) -> str:
    """What `read_conditions` reads."""
    items = []
    for name, start_s, end_s in planned:
        times = "-".join(seconds_text(time_s) for time_s in (start_s, end_s) if time_s is not None)
        items.append(f"{name}:{times}" if times else name)
    return ",".join(items)


def place_conditions(
    planned: Sequence[PlannedCondition], markers: Iterable[Marker], start_s: float, end_s: float, settle_s: float = 0.0
) -> list[Condition]:
    """The stretch of each condition in a run from `start_s` to `end_s`, without its first `settle_s`.

    They keep the order in which they are named. One that the markers return to follows as `NAME_2`.
    """
    changes = _changes(planned, markers)
    seen: Counter[str] = Counter()
    first: dict[str, Condition] = {}
    repeated = []
    for index, (begin_s, condition) in enumerate(changes):
        if condition is None:
            continue
        until_s = condition.end_s or next((time_s for time_s, _ in changes[index + 1 :] if time_s > begin_s), end_s)
        seen[condition.name] += 1
        name = condition.name if seen[condition.name] == 1 else f"{condition.name}_{seen[condition.name]}"
        placed = Condition(name, max(begin_s + settle_s, start_s), min(until_s, end_s))
        if min(until_s, end_s) <= max(begin_s, start_s):
            placed = Condition(name, reason="outside the recording")
        elif placed.end_s <= placed.start_s:
            placed = Condition(name, reason="shorter than the settling time")
        if seen[condition.name] == 1:
            first[name] = placed
        else:
            repeated.append(placed)
    return [first.get(each.name, Condition(each.name, reason="no marker")) for each in planned] + repeated


def _changes(
    planned: Sequence[PlannedCondition], markers: Iterable[Marker]
) -> list[tuple[float, PlannedCondition | None]]:
    """When each condition begins, in order of time, with None for `end`. A marker that is repeated changes nothing."""
    by_marker: dict[str, PlannedCondition | None] = {_key(each.name): each for each in planned if each.start_s is None}
    by_marker[END] = None
    found = [(time_s, by_marker[_key(text)]) for time_s, text in markers if _key(text) in by_marker]
    found += [(each.start_s, each) for each in planned if each.start_s is not None]
    changes: list[tuple[float, PlannedCondition | None]] = []
    for time_s, condition in sorted(found, key=lambda change: change[0]):
        if not changes or changes[-1][1] != condition:
            changes.append((time_s, condition))
    return changes


def _key(text: str) -> str:
    return " ".join(text.replace("_", " ").casefold().split())
