"""Rolling statistics."""

import math
from collections import deque
from statistics import fmean, median
from typing import Any

from pulsegraph.engine import EventNode, EventOut, EventSpec, SettingError, row_type, setting, suggest

from ..formats.tables.rows import float_or_nan

_STATISTICS = ("median", "mean", "sd", "min", "max")


class Rolling(EventNode, type="rolling"):
    """For each row, the median, mean, SD, minimum and maximum of a column over the good rows of the last seconds."""

    column: str = setting("The column to describe.")
    window_s: float = setting("How far back the window reaches.", 30.0, gt=0)
    min_count: int = setting("With fewer good rows in the window there is no value.", 10, ge=2)

    out: EventOut[Any] = EventOut(None, "`time_s`, `median`, `mean`, `sd`, `min`, `max`, `count`, `ok` and `reason`.")

    def setup(self) -> None:
        spec = self.events.spec
        numbers = [name for name, kind in spec.columns.items() if kind in (float, int)]
        if self.column not in numbers:
            raise SettingError("column", f"there is no numeric column {self.column!r}. {suggest(self.column, numbers)}")
        columns = dict.fromkeys(("time_s", *_STATISTICS), float) | {"count": int, "ok": bool, "reason": str}
        self._row = row_type("Rolling", columns)
        units = dict.fromkeys(_STATISTICS, spec.unit(self.column))
        self.out.declare(EventSpec(self._row, headline=("median",), units=units, fresh_s=spec.fresh_s))
        self._window: deque[tuple[float, float]] = deque()

    def process(self, row: Any) -> None:
        value = float_or_nan(getattr(row, self.column))
        if getattr(row, "ok", True) and math.isfinite(value):
            self._window.append((row.time_s, value))
        while self._window and self._window[0][0] <= row.time_s - self.window_s:
            self._window.popleft()
        values = [value for _, value in self._window]
        if len(values) < self.min_count:
            found = dict.fromkeys(_STATISTICS, math.nan)
            reason = "too few good beats"
        else:
            mean = fmean(values)
            sd = math.sqrt(sum((value - mean) ** 2 for value in values) / (len(values) - 1))
            found = {"median": median(values), "mean": mean, "sd": sd, "min": min(values), "max": max(values)}
            reason = ""
        self.out.emit(self._row(time_s=row.time_s, **found, count=len(values), ok=not reason, reason=reason))
