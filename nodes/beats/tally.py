"""Statistics over a whole run, in memory that does not grow with it."""

import math
from collections import Counter
from collections.abc import Iterable
from operator import attrgetter
from typing import Any

import numpy as np

from pulsegraph.engine import EventSpec, Floats

_BATCH_ROWS = 256
_MOST_KEPT = 16_384
_MOST_PARTS = 16


def measures_of(row: Any) -> list[str]:
    """The columns of a row class that hold its numbers: all but the time."""
    return [name for name, kind in EventSpec(row).columns.items() if kind is float and name != "time_s"]


def without(row: Any, *fields: str) -> dict[str, Any]:
    """A row as an entry of a summary, less some of its fields."""
    return {name: value for name, value in row._asdict().items() if name not in fields}


class Tally:
    """Counts a stream's rows by their reason, and describes some columns over the rows that are `ok`.

    Mean and SD are exact. So are the quartiles for up to 16,384 rows; past that they come from evenly spaced rows.
    """

    def __init__(self, *columns: str) -> None:
        self._columns = columns
        self._values_of = attrgetter(*columns)
        self._reasons: Counter[str] = Counter()
        self._new: list[Any] = []
        """The values of each good row that is in no sum yet."""
        self._good = 0
        self._every = 1
        self._kept: list[Floats] = []
        self._count, self._mean, self._squares = np.zeros((3, len(columns)))

    def add(self, row: Any) -> None:
        """Take a row that has `ok` and `reason`."""
        self.extend([row])

    def extend(self, rows: Iterable[Any]) -> None:
        """Take several rows."""
        values_of = self._values_of
        for row in rows:
            if not row.ok:
                self._reasons[row.reason] += 1
                continue
            self._new.append(values_of(row))
            if len(self._new) == _BATCH_ROWS:
                self._absorb()

    def mostly(self, reason: str) -> bool:
        """Whether most of the rows have this reason."""
        good = self._good + len(self._new)
        return 2 * self._reasons[reason] > good + self._reasons.total()

    def summary(self) -> dict[str, Any]:
        """The counts and the statistics, for summary.json."""
        self._absorb()
        return {
            "beats": self._good + self._reasons.total(),
            "ok": self._good,
            "reasons": dict(self._reasons.most_common()),
            **{name: self._describe(index) for index, name in enumerate(self._columns)},
        }

    def _absorb(self) -> None:
        values = np.array(self._new, float).reshape(-1, len(self._columns))
        self._new.clear()
        self._kept.append(values[-self._good % self._every :: self._every].copy())
        self._good += len(values)
        if len(self._kept) > _MOST_PARTS:
            self._kept = [np.concatenate(self._kept)]
        if self._good > _MOST_KEPT * self._every:
            self._kept = [np.concatenate(self._kept)[::2].copy()]
            self._every = 2 * self._every
        count = np.isfinite(values).sum(axis=0)
        mean = np.nansum(values, axis=0) / np.maximum(count, 1)
        share = count / np.maximum(self._count + count, 1)
        self._squares += np.nansum((values - mean) ** 2, axis=0) + (mean - self._mean) ** 2 * self._count * share
        self._mean += (mean - self._mean) * share
        self._count += count

    def _describe(self, index: int) -> dict[str, float]:
        count = self._count[index]
        kept = np.concatenate([part[:, index] for part in self._kept])
        kept = kept[np.isfinite(kept)]
        q1, median, q3 = np.percentile(kept, [25, 50, 75]).tolist() if len(kept) else [math.nan] * 3
        mean = float(self._mean[index]) if count else math.nan
        sd = math.sqrt(self._squares[index] / (count - 1)) if count > 1 else math.nan
        return {"median": median, "q1": q1, "q3": q3, "mean": mean, "sd": sd}
