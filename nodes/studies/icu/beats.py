"""One input of a trend, taken a period at a time."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

from pulsegraph.engine import EventIn
from pulsegraph.nodes.beats.rows import Rhythm, rhythm_of

from .columns import Measure, median_and_spread


class BeatStream:
    """A good row makes the time up to the next row usable, but no more than `reach_s`."""

    def __init__(self, reader: EventIn[Any], measures: Sequence[Measure], reach_s: float) -> None:
        self.reader, self._measures, self._reach_s = reader, measures, reach_s
        self.usable_pct = 0.0
        """Of the period last taken."""
        self.reason = ""
        """What spoilt most of the period last taken."""
        self.irregular_pct = math.nan
        """Of its good beats whose rhythm is known, if they cover enough of it."""
        self._good_until_s = -math.inf
        self._was_good = False

    def take(self, start_s: float, end_s: float, least_pct: float) -> dict[str, float]:
        """The medians and spreads of one period. A measure that covers less than `least_pct` of it is NaN."""
        rows = [row for row in self.reader.read(end_s) if row.time_s >= start_s]
        good = [row for row in rows if row.ok]
        usable_s, from_s, after_good = 0.0, start_s, []
        for row in rows:
            if row.ok and self._was_good:
                after_good.append(row)
            self._was_good = row.ok
            usable_s += max(min(self._good_until_s, row.time_s) - from_s, 0.0)
            from_s, self._good_until_s = row.time_s, row.time_s + self._reach_s if row.ok else row.time_s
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
            # A rate rests on two beats. After an ectopic one it would be that of the pause.
            chosen = after_good if measure.field == "rate_bpm" else good
            found = median_and_spread((getattr(row, measure.field) for row in chosen), least)
            values[measure.name], values[measure.spread] = found
        return values
