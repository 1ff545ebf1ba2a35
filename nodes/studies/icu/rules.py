"""Alarm rules: how they are written, and how one is followed from row to row."""

import math
from collections import deque
from collections.abc import Mapping
from pathlib import Path
from statistics import median
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from pulsegraph.engine import UserError, YamlMap, suggest

from .columns import MEASURES, rounded
from .course import HOUR_S

VERSION = 1
_CONDITIONS = {
    "above": "at or above {limit:g}{unit}",
    "below": "at or below {limit:g}{unit}",
    "rise": "{limit:g}{unit} or more above baseline",
    "fall": "{limit:g}{unit} or more below baseline",
    "rise_pct": "{limit:g} % or more above baseline",
    "fall_pct": "{limit:g} % or more below baseline",
    "rise_per_h": "rising by {limit:g}{unit} an hour or more",
    "fall_per_h": "falling by {limit:g}{unit} an hour or more",
}


class Rule(BaseModel):
    """One alarm. It has exactly one condition, in whose unit the hysteresis is."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)

    of: str
    above: float | None = None
    below: float | None = None
    rise: float | None = Field(None, gt=0)
    fall: float | None = Field(None, gt=0)
    rise_pct: float | None = Field(None, gt=0)
    fall_pct: float | None = Field(None, gt=0)
    rise_per_h: float | None = Field(None, gt=0)
    fall_per_h: float | None = Field(None, gt=0)
    over_s: float = Field(3600.0, ge=180, le=86_400, description="The stretch over which a slope is taken.")
    hold_s: float = Field(300.0, ge=0, description="For how long the condition must hold, or have ended.")
    hysteresis: float = Field(ge=0, description="How far inside the limit the value must return.")
    optional: bool = Field(False, description="Leave the rule out on a bed that lacks the measure.")

    @field_validator("of")
    @classmethod
    def _known_measure(cls, name: str) -> str:
        if name not in MEASURES:
            raise ValueError(f"There is no such measure. {suggest(name, MEASURES).removesuffix('.')}")
        return name

    @model_validator(mode="after")
    def _one_condition(self) -> Self:
        if sum(getattr(self, name) is not None for name in _CONDITIONS) != 1:
            raise ValueError(f"Give exactly one of {', '.join(_CONDITIONS)}")
        return self

    @property
    def condition(self) -> str:
        return next(name for name in _CONDITIONS if getattr(self, name) is not None)

    @property
    def limit(self) -> float:
        return float(getattr(self, self.condition))

    def __str__(self) -> str:
        measure = MEASURES[self.of]
        words = _CONDITIONS[self.condition].format(limit=self.limit, unit=f" {measure.unit}".rstrip())
        over = f", taken over {self.over_s / 60:g} min," if self.condition.endswith("_per_h") else ""
        return f"{measure.title} {words}{over} for {self.hold_s / 60:g} min (hysteresis {self.hysteresis:g})"


def read_rules(path: Path) -> dict[str, Rule]:
    """The rules in a YAML file. Raises with every mistake, by line."""
    document = YamlMap.read(path)
    for key in document.keys() - {"version", "alarms"}:
        raise UserError(f"{document.where(key)}: unknown key {key!r}. The rules go under `alarms:`.")
    if str(document.get("version", VERSION)) != str(VERSION):
        raise UserError(f"{document.where('version')}: this pulsegraph reads alarm files of version {VERSION}.")
    entries = document.get("alarms")
    if not isinstance(entries, YamlMap):
        raise UserError(f"{document.where('alarms')}: list the rules under `alarms:`, or write `alarms: {{}}`.")
    rules = {}
    mistakes = []
    for name, entry in entries.items():
        try:
            rules[name] = Rule.model_validate(entry)
        except ValidationError as failure:
            for error in failure.errors():
                key = str(error["loc"][0]) if error["loc"] else ""
                place = entry.places.get(key) if isinstance(entry, YamlMap) else None
                mistakes.append(f"{place or entries.where(name)}: alarm {name!r}: {_describe(key, error)}")
    if mistakes:
        raise UserError("\n".join(mistakes))
    return rules


def _describe(key: str, error: Mapping[str, Any]) -> str:
    if error["type"] == "extra_forbidden":
        return f"unknown key {key!r}. {suggest(key, Rule.model_fields)}"
    if error["type"] == "missing":
        return f"{key!r} is required. {Rule.model_fields[key].description or ''}".strip()
    if error["type"] == "model_type":
        return "write it as `{of: MEASURE, above: LIMIT, hysteresis: AMOUNT}`."
    value = f"{key} is {error['input']!r:.60}. " if key else ""
    return f"{value}{error['msg'].removeprefix('Value error, ')}."


class RuleWatch:
    """Follows one rule. Empty rows count neither for nor against it, but a long run of them starts the hold anew."""

    def __init__(self, rule: Rule, period_s: int) -> None:
        self.rule = rule
        self._period_s = period_s
        self.standing = False
        self.value = math.nan
        """What was last compared with the limit: a level, a change or a slope."""
        self._measure = MEASURES[rule.of]
        self._sign = -1 if rule.condition.startswith(("below", "fall")) else 1
        self._limit = -rule.limit if rule.condition == "below" else rule.limit
        self._held_s = 0.0
        self._last_s = -math.inf
        self._window: deque[tuple[float, float]] = deque()

    def add(self, row: Mapping[str, Any]) -> bool:
        """Take the next row of the trend. Returns whether it raised or cleared the alarm."""
        value = self._value(row)
        if not math.isfinite(value):
            return False
        if row["time_s"] - self._last_s - self._period_s > self.rule.hold_s:
            self._held_s = 0.0
        self.value = rounded(value)
        self._last_s = row["time_s"]
        excess = self._sign * self.value - self._limit
        turning = excess < -self.rule.hysteresis if self.standing else excess >= 0
        self._held_s = self._held_s + self._period_s if turning else 0.0
        if not turning or self._held_s < self.rule.hold_s:
            return False
        self.standing = not self.standing
        self._held_s = 0.0
        return True

    def _value(self, row: Mapping[str, Any]) -> float:
        level: float = row[self._measure.name]
        change: float = row[self._measure.change]
        condition = self.rule.condition
        if condition.endswith("_per_h"):
            return self._slope(row["time_s"], level) if math.isfinite(level) else math.nan
        if condition.endswith("_pct"):
            return 100 * change / abs(level - change) if level != change else math.nan
        return level if condition in ("above", "below") else change

    def _slope(self, time_s: float, level: float) -> float:
        """Tukey's resistant line: through the medians of the first and the last third, each at least half full."""
        third_s = self.rule.over_s / 3
        self._window.append((time_s, level))
        while self._window[0][0] <= time_s - self.rule.over_s:
            self._window.popleft()
        early = [point for point in self._window if point[0] <= time_s - 2 * third_s]
        late = [point for point in self._window if point[0] > time_s - third_s]
        if min(len(early), len(late)) * self._period_s <= third_s / 2:
            return math.nan
        (start_s, start), (end_s, end) = (map(median, zip(*points, strict=True)) for points in (early, late))
        return float(HOUR_S * (end - start) / (end_s - start_s))
