"""One input of a trend, taken a period at a time."""

import math
from collections import Counter, deque
from collections.abc import Sequence
from typing import Any

from pulsegraph.engine import EventIn

from ...beats.reasons import Reason
from ...beats.rows import Rhythm, rhythm_of
from ...measures.rows import has_transit_time
from .columns import Measure, median_and_spread

_LEAST_TIMED = 0.8  # of the good beats. Where more intervals may hide a heartbeat, the rest do not tell the rate


def _covered_s(chosen: Sequence[Any], rows: Sequence[Any], end_s: float, reach_s: float) -> float:
    """The time from each of some rows to the next of all rows."""
    starts_s = [row.time_s for row in rows]
    next_s = dict(zip(starts_s, [*starts_s[1:], end_s], strict=False))
    return sum(min(next_s[row.time_s] - row.time_s, reach_s) for row in chosen)


class BeatStream:
    """A good row makes the time up to the next row usable, but no more than `reach_s`."""

    def __init__(self, reader: EventIn[Any], measures: Sequence[Measure], reach_s: float) -> None:
        self.reader = reader
        self._measures = measures
        self._reach_s = reach_s
        self.usable_pct = 0.0
        """Of the period last taken."""
        self.reason = ""
        """What spoilt most of the period last taken."""
        self.irregular_pct = math.nan
        """Of its good beats whose rhythm is known, if they cover enough of it."""
        self._good_until_s = -math.inf
        self._before: deque[Any] = deque(maxlen=2)

    def take(self, start_s: float, end_s: float, least_pct: float) -> dict[str, float]:
        """The medians and spreads of one period. A measure that covers less than `least_pct` of it is NaN."""
        rows = [row for row in self.reader.read(end_s) if row.time_s >= start_s]
        good = [row for row in rows if row.ok]
        usable_s = 0.0
        from_s = start_s
        for row in rows:
            usable_s += max(min(self._good_until_s, row.time_s) - from_s, 0.0)
            from_s = row.time_s
            self._good_until_s = row.time_s + self._reach_s if row.ok else row.time_s
        usable_s += max(min(self._good_until_s, end_s) - from_s, 0.0)
        self.usable_pct = round(100 * usable_s / (end_s - start_s), 1) if good else 0.0
        reasons = Counter(row.reason for row in rows if not row.ok)
        self.reason = reasons.most_common(1)[0][0] if len(good) < len(rows) / 2 else "too few beats"
        if not rows:
            self.reason = "no signal"
        least = len(good) * least_pct / self.usable_pct if self.usable_pct else math.inf
        rhythms = [rhythm for row in good if (rhythm := rhythm_of(row))]
        enough = len(rhythms) >= least
        self.irregular_pct = round(100 * rhythms.count(Rhythm.IRREGULAR) / len(rhythms), 1) if enough else math.nan
        values = {}
        for measure in self._measures:
            if measure.field == "rate_bpm":
                found = median_and_spread(self._rates_bpm(rows, (end_s - start_s) * least_pct / 100))
            elif measure.field == "ptt_ms":
                timed = [row for row in rows if has_transit_time(row)]
                long_enough = _covered_s(timed, rows, end_s, self._reach_s) >= (end_s - start_s) * least_pct / 100
                found = median_and_spread((row.ptt_ms for row in timed), 1 if long_enough else least)
            else:
                found = median_and_spread((getattr(row, measure.field) for row in good), least)
            values[measure.name], values[measure.spread] = found
        return values

    def _rates_bpm(self, rows: Sequence[Any], least_s: float) -> list[float]:
        """The rate from each good beat to the next, if these cover enough time.

        Across one ectopic beat it is that of both intervals together, as the pause makes up for the short one.
        """
        rates: list[float] = []
        before = self._before
        covered_s = 0.0
        for row in rows:
            if row.ok and before and before[-1].ok:
                new = [row.rate_bpm]
                since_s = row.time_s - before[-1].time_s
            elif row.ok and len(before) == 2 and before[0].ok and before[1].reason == Reason.ECTOPIC:
                new = [2 / (1 / row.rate_bpm + 1 / before[1].rate_bpm)] * 2
                since_s = row.time_s - before[0].time_s
            else:
                new = []
                since_s = 0.0
            if all(map(math.isfinite, new)):
                covered_s += min(since_s, len(new) * self._reach_s)
            rates += new
            before.append(row)
        timed = [rate for rate in rates if math.isfinite(rate)]
        return timed if covered_s >= least_s and len(timed) >= _LEAST_TIMED * len(rates) else []
