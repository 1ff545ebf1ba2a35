"""What follows from a trend's rows alone: the baseline, the hours, and the comparisons at fixed times.

A resumed run and the report build this again from trend.csv, so it needs no file of its own.
"""

import math
from array import array
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

from .columns import IRREGULAR, measures_in, median_and_spread, rounded

HOUR_S = 3600
MOST_EARLIER_ROWS = 4320
"""How far back an inclusion can be set: three days of minutes."""
_LEAST_OF_HOUR = 0.25
_WHOLE_WITHIN_S = 1.0  # the last sample of a whole minute lies before its end

Values = Mapping[str, Any]


class Course:
    """Takes the rows of a trend in order, as mappings from column to value."""

    def __init__(self, columns: Sequence[str], period_s: int, baseline_s: float, compare_h: Sequence[int]) -> None:
        self.measures = measures_in(columns)
        self.rows = self.usable_rows = 0
        self._shares = [name for name in columns if name.endswith("usable_pct")]
        self.share = self._shares[0]
        """The column with the usable share of the first input, which stands for the whole."""
        self._period_s = period_s
        self._compare_h = compare_h
        self._baseline_rows = math.ceil(baseline_s / period_s)
        self._recent: deque[Values] = deque()
        self._needed = ["time_s", *(measure.name for measure in self.measures), *self._shares, IRREGULAR]
        self._earlier: deque[array[float]] = deque(maxlen=MOST_EARLIER_ROWS)
        self._usable_sum = 0.0
        self._recorded_rows = 0.0
        self.rows_with = {measure.name: 0 for measure in self.measures}
        """How many rows have a value of each measure."""
        self.start_s = -math.inf
        self.end_s = math.inf
        """Where the run begins and ends. A row that reaches beyond them counts for its part within."""
        self._include(math.nan)

    def recorded_share(self, time_s: float) -> float:
        """How much of the row that begins at this time lies within the run."""
        within_s = max(min(time_s + self._period_s, self.end_s) - max(time_s, self.start_s), 0.0)
        return 1.0 if within_s > self._period_s - _WHOLE_WITHIN_S else within_s / self._period_s

    def add(self, row: Values) -> dict[str, float]:
        """Take the next row. Returns its changes, which are NaN until the measure's baseline is complete."""
        if math.isfinite(row["inclusion_s"]) and row["inclusion_s"] != self.inclusion_s:
            self._include(row["inclusion_s"])
            if self.inclusion_s < row["time_s"]:  # it was marked afterwards
                self._recent.clear()
                for values in self._earlier:
                    self._follow(dict(zip(self._needed, values, strict=True)))
        changes = self._changes(row)
        self.rows += 1
        if row["ok"]:
            self.usable_rows += 1
        for name in self.rows_with:
            self.rows_with[name] += math.isfinite(row[name])
        recorded = self.recorded_share(row["time_s"])
        self._recorded_rows += recorded
        self._usable_sum += recorded * row[self.share]
        self._earlier.append(array("d", [row.get(name, math.nan) for name in self._needed]))
        self._follow(row)
        return changes

    def _follow(self, row: Values) -> None:
        time_s = row["time_s"]
        end_s = row["time_s"] + self._period_s
        self._recent.append(row)
        while self._recent[0]["time_s"] < end_s - HOUR_S:
            self._recent.popleft()
        for name, values in self._first.items():
            if name not in self.baseline and time_s >= self.inclusion_s and math.isfinite(row[name]):
                values.append(row[name])
                if len(values) == self._baseline_rows:
                    self.baseline[name] = median_and_spread(values)[0]
                    self.baseline_end_s[name] = end_s
        for hours in self._compare_h:
            if time_s < self.inclusion_s + hours * HOUR_S <= end_s:
                self.compared[hours] = self.last_hour()

    def hour(self) -> dict[str, Any] | None:
        """The row of the hour that the last row completed, if it completed one."""
        last = self._recent[-1]
        if (last["time_s"] + self._period_s) % HOUR_S:
            return None
        values = self.last_hour()
        ok = any(math.isfinite(values[measure.name]) for measure in self.measures)
        start_s = last["time_s"] + self._period_s - HOUR_S
        reason = "" if ok else "too little signal"
        return {"time_s": start_s, **values, "inclusion_s": self.inclusion_s, "ok": ok, "reason": reason}

    def last_hour(self) -> dict[str, float]:
        """The median, spread and change of the last hour's rows, for each measure that a quarter of them have."""
        values: dict[str, float] = {}
        for measure in self.measures:
            found = median_and_spread((row[measure.name] for row in self._recent), _LEAST_OF_HOUR * len(self._recent))
            values[measure.name], values[measure.spread] = found
        weighted = [(self.recorded_share(row["time_s"]), row) for row in self._recent]
        total = sum(weight for weight, _ in weighted) or 1.0
        shares = {name: sum(weight * row[name] for weight, row in weighted) / total for name in self._shares}
        irregular = [row[IRREGULAR] for row in self._recent if math.isfinite(row.get(IRREGULAR, math.nan))]
        known = irregular and len(irregular) >= _LEAST_OF_HOUR * len(self._recent)
        shares[IRREGULAR] = sum(irregular) / len(irregular) if known else math.nan
        return values | self._changes(values) | {name: round(share, 1) for name, share in shares.items()}

    def summary(self) -> dict[str, Any]:
        """The course so far. A comparison whose time has not come is None."""
        return {
            "rows": self.rows,
            "usable_rows": self.usable_rows,
            "usable_pct": round(self._usable_sum / (self._recorded_rows or 1.0), 1),
            "inclusion_s": self.inclusion_s,
            "baseline": {name: self.baseline.get(name) for name in self._first},
            "baseline_end_s": {name: self.baseline_end_s.get(name) for name in self._first},
            **{f"at_{hours}_h": self.compared.get(hours) for hours in self._compare_h},
            "last_hour": self.last_hour(),
            "rows_with": dict(self.rows_with),
        }

    def _include(self, time_s: float) -> None:
        self.inclusion_s = time_s
        self.baseline: dict[str, float] = {}
        self.baseline_end_s: dict[str, float] = {}
        self.compared: dict[int, dict[str, float]] = {}
        self._first: dict[str, list[float]] = {measure.name: [] for measure in self.measures}

    def _changes(self, values: Values) -> dict[str, float]:
        return {m.change: rounded(values[m.name] - self.baseline.get(m.name, math.nan)) for m in self.measures}
