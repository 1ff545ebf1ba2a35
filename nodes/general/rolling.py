"""Rolling statistics."""

import math
from collections import deque
from collections.abc import Mapping
from statistics import fmean, median
from typing import Any

import numpy as np

from pulsegraph.engine import EventIn, EventNode, EventOut, EventSpec, Floats, Node, SettingError, row_type, setting

from .columns import COLUMN_HELP, ROWS_OR_SIGNAL, find_channel, find_column, good_value
from .windows import STEP_HELP, WindowNode

_STATISTICS = ("median", "mean", "sd", "min", "max")
_COLUMNS = dict.fromkeys(("time_s", *_STATISTICS), float) | {"count": int, "ok": bool, "reason": str}


class _RollingBase(Node):
    column: str | None = setting(COLUMN_HELP, None)
    window_s: float = setting("How far back the window reaches.", 30.0, gt=0)
    min_count: int = setting("For rows: with fewer good ones in the window there is no value.", 10, ge=2)
    step_s: float | None = setting(STEP_HELP, None, gt=0)

    out: EventOut[Any] = EventOut(None, "`time_s`, `median`, `mean`, `sd`, `min`, `max`, `count`, `ok` and `reason`.")

    def _declare(self, unit: str, fresh_s: float) -> None:
        self._row = row_type("Rolling", _COLUMNS)
        units = dict.fromkeys(_STATISTICS, unit)
        self.out.declare(EventSpec(self._row, headline=("median",), units=units, fresh_s=fresh_s))

    def _empty_row(self, end_s: float, reason: str, count: int = 0) -> Any:
        return self._row(end_s, *[math.nan] * len(_STATISTICS), count, False, reason)


class Rolling(_RollingBase, EventNode, type="rolling"):
    """The median, mean, SD, minimum and maximum of a column or a channel over the last seconds.

    Rows give a row each, from the good rows in the window. A signal gives a row at each step.
    """

    events: EventIn[Any] = EventIn(None, ROWS_OR_SIGNAL)

    @classmethod
    def for_signal(cls, settings: Mapping[str, Any]) -> type[Node]:
        return SignalRolling

    def setup(self) -> None:
        spec = self.events.spec
        if self.step_s is not None:
            raise SettingError("step_s", "step_s is for a signal. Rows give a row each.")
        self._column = find_column(spec, self.column)
        self._declare(spec.unit(self._column), spec.fresh_s)
        self._window: deque[tuple[float, float]] = deque()

    def process(self, row: Any) -> None:
        if not math.isnan(value := good_value(row, self._column)):
            self._window.append((row.time_s, value))
        while self._window and self._window[0][0] <= row.time_s - self.window_s:
            self._window.popleft()
        values = [value for _, value in self._window]
        if len(values) < self.min_count:
            self.out.emit(self._empty_row(row.time_s, "too few good beats", len(values)))
            return
        mean = fmean(values)
        sd = math.sqrt(sum((value - mean) ** 2 for value in values) / (len(values) - 1))
        self.out.emit(self._row(row.time_s, median(values), mean, sd, min(values), max(values), len(values), True, ""))


class SignalRolling(_RollingBase, WindowNode):
    """The median, mean, SD, minimum and maximum of a channel over the last seconds."""

    def setup(self) -> None:
        self._index = find_channel(self.signal.spec, self.column)
        self._declare(self.signal.spec.units[self._index], self._declare_window(self.window_s, self.step_s))

    def _row_of(self, end_s: float, values: Floats) -> Any:
        samples = values[:, self._index].copy()
        found = np.median(samples), samples.mean(), samples.std(ddof=1), samples.min(), samples.max()
        return self._row(end_s, *map(float, found), len(samples), True, "")
