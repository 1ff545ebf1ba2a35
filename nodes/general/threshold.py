"""Tells when a value is beyond a level."""

import math
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from pulsegraph.engine import EventIn, EventNode, EventOut, EventSpec, Floats, Node, SignalNode, setting

from .columns import COLUMN_HELP, GAP, ROWS_OR_SIGNAL, find_channel, find_column, good_value


class Crossing(NamedTuple):
    """The start or the end of an episode. `since_s` is when the value crossed the level at its start."""

    time_s: float
    active: bool
    value: float
    since_s: float
    ok: bool
    reason: str


class _ThresholdBase(Node):
    level: float = setting("The level to compare with.", changeable=True)
    direction: Literal["above", "below"] = setting("On which side of the level an episode lies.", "above")
    hysteresis: float = setting("How far back past the level the value must go to end it.", 0.0, ge=0, changeable=True)
    hold_s: float = setting("How long the value must stay beyond the level to start it.", 0.0, ge=0, changeable=True)
    column: str | None = setting(COLUMN_HELP, None)

    out = EventOut(Crossing, "A row with `active` true when an episode starts, and one with false when it ends.")

    _is_active = False
    _since_s: float | None = None
    _last_s = -math.inf
    _episodes = 0

    def summary(self) -> dict[str, Any]:
        return {"episodes": self._episodes}

    def _excess(self, value: float) -> float:
        return value - self.level if self.direction == "above" else self.level - value

    def _take(self, time_s: float, value: float) -> None:
        self._last_s = time_s
        excess = self._excess(value)
        if self._is_active:
            if excess <= -self.hysteresis:
                self._end(time_s, value, "")
        elif excess <= 0:
            self._since_s = None
        else:
            if self._since_s is None:
                self._since_s = time_s
            if time_s - self._since_s >= self.hold_s - 1e-9:
                self._is_active = True
                self._episodes += 1
                self.out.emit(Crossing(time_s, True, value, self._since_s, True, ""))

    def _end(self, time_s: float, value: float, reason: str) -> None:
        if self._is_active and self._since_s is not None:
            self.out.emit(Crossing(time_s, False, value, self._since_s, not reason, reason))
        self._is_active = False
        self._since_s = None


class Threshold(_ThresholdBase, EventNode, type="threshold"):
    """Finds the episodes in which a column or a channel is beyond a level.

    Rows that are not good are passed over. If the values stop, the episode ends with the reason `gap`. For rows, that
    is once no good one has come for as long as a row counts as current, which for beats is 5 s.
    """

    events: EventIn[Any] = EventIn(None, ROWS_OR_SIGNAL)

    @classmethod
    def for_signal(cls, settings: Mapping[str, Any]) -> type[Node]:
        return SignalThreshold

    def setup(self) -> None:
        self._column = find_column(self.events.spec, self.column)
        self.out.declare(EventSpec(Crossing, units={"value": self.events.spec.unit(self._column)}))

    def process(self, row: Any) -> None:
        if row.time_s - self._last_s > self.events.spec.fresh_s:
            self._end(row.time_s, math.nan, GAP)
        if not math.isnan(value := good_value(row, self._column)):
            self._take(row.time_s, value)

    def finish(self) -> None:
        self._end(max(self.out.watermark, self.run.time_s), math.nan, GAP)


class SignalThreshold(_ThresholdBase, SignalNode):
    """Finds the episodes in which a channel is beyond a level."""

    def setup(self) -> None:
        self._index = find_channel(self.signal.spec, self.column)
        self.out.declare(EventSpec(Crossing, units={"value": self.signal.spec.units[self._index]}))

    def process(self, times: Floats, values: Floats) -> None:
        for time_s, value in zip(times.tolist(), values[:, self._index].tolist(), strict=True):
            self._take(time_s, value)
        self.out.advance(self._last_s)

    def flush(self) -> None:
        self._end(self._last_s, math.nan, GAP)
