"""What the recent beats of a segment were like, and the row for each new one."""

import math
from collections import deque
from statistics import median

from ..reasons import Reason
from ..rows import RPeak
from .candidates import Candidate
from .origin import Origins
from .verdict import Verdicts

# Grades of likeness to the normal beat.
_UNLIKE = 0.75
_ALIKE = 0.85
_SUPPORTING = 0.9
_SAME = 0.93
_IDENTICAL = 0.97


# Intervals.
_CLOSEST_S = 0.15  # two R peaks this close are one
_EARLY = 0.82  # of the usual interval; sinus arrhythmia shortens none more
_PAUSE = 1.5  # usual intervals, which may hide a beat

# At 30 bpm, with more and more allowance; a longer one is a pause.
_SLOWEST_S = 2.1
_SLOW_S = 2.2
_LONGEST_S = 2.5


# Shapes.
_LONGEST_CLIP_S = 0.06  # the middle of a clipped tip is still its peak, but not that of a longer stay on the rail
_NARROW_HZ = 10
_WIDE = 0.85  # of the normal beat's sharpness

# A ventricular run is over 100 bpm, and faster than the normal beats were.
_TACHYCARDIA_S = 0.6
_FASTER = 0.85

# A small animal's heart.
_SMALL_HEART_S = 0.4
_EARLIEST_T_S = 0.05
_MOSTLY_LATE = 0.4

# Noise. A size is a beat's height over the normal one, and contrast its height over its surroundings.
_HUGE = 5
_USUAL_SIZES = (0.3, 3)

# For a beat that nothing vouches for, and for one of another shape.
_LONE_CONTRAST = 8
_ECTOPIC_CONTRAST = 5

_IDENTICAL_CONTRAST = 1.2
_SAME_CONTRAST = 2.0
_ALIKE_CONTRAST = 3.0
_CLEAN_ENOUGH = 0.7  # of the normal beat's contrast, for a beat to take its place

# Support is the number of beats that speak for the normal one.
_LEAST_SUPPORT = 2
_TRUSTED = 3
_TRUSTED_AFTER_MOTION = 5
_FULL_SUPPORT = 8

# Which peak is R. It changes slowly and only on clear evidence, or the intervals would jump.
_BALANCE_WEIGHT = 0.1
_CLEAR_BALANCE = 0.15
_LONGEST_RUN = 200  # wide, fast beats count as ventricular for this long before they may become the normal ones


class RecentBeats:
    """Knows the normal beat: the shape that most beats have when they come on time."""

    def __init__(self) -> None:
        self.last: Candidate | None = None
        self.recent: deque[Candidate] = deque(maxlen=8)
        self.interval_s = math.nan
        """The usual time between beats of any kind."""
        self._intervals_s: deque[float] = deque(maxlen=8)
        self._heights: deque[float] = deque(maxlen=3)
        self._agreed: deque[bool] = deque(maxlen=8)
        self._late_votes: deque[bool] = deque(maxlen=16)
        self._r_s = self._normal_interval_s = math.nan
        self._reason = ""
        self._was_upright = True
        self._run = 0

    def adopt(self, beat: Candidate, support: int, interval_s: float) -> None:
        """Make this the normal beat. Each beat unlike it takes away some `support`, and then its place."""
        if self.last is None:
            self._verdicts = Verdicts(beat)
        self.normal = beat
        self.level = beat.height
        self._support = support
        self.interval_s = interval_s
        self._heights.clear()
        self._balance = _balance(beat)
        self._upright = self._balance > 0

    @property
    def swing(self) -> float:
        """The normal beat's size from peak to peak, at its present `level`."""
        return self.normal.swing * self.level / self.normal.height

    @property
    def origins(self) -> Origins:
        """The families of the beats so far."""
        return self._verdicts.origins

    @property
    def irregular(self) -> bool:
        """Whether the recent intervals tell nothing of the next."""
        return self._verdicts.irregular

    def add(self, beat: Candidate, cut: bool, unsure: bool) -> RPeak:
        """Take the next beat. It may be `cut` by the segment's edge, or come after a stretch that was `unsure`."""
        like = self.normal.likeness(beat)
        upright = self._upright if like > _ALIKE else _balance(beat) > 0
        r_s = beat.up_s if upright else beat.down_s
        if r_s < self._r_s + _CLOSEST_S:
            r_s = beat.time_s
        rr_s = r_s - self._r_s
        early = rr_s < _EARLY * self.interval_s
        after_flat = beat.flat_end_s > self._r_s and beat.flat_s > (
            self.interval_s if self._intervals_s else _SLOWEST_S
        )
        if cut:
            reason: str = Reason.GAP
        elif after_flat:
            reason = Reason.FLAT
        else:
            reason = self._verdicts.reason(beat, rr_s, self._noisy(beat, like))
        if beat.clipped_s > _LONGEST_CLIP_S and reason not in (Reason.GAP, Reason.ECTOPIC):
            reason = Reason.CLIPPED
        if self._timed_at_t_wave(beat, r_s):
            reason = Reason.TOO_FAST
        doubtful = self._reason in (Reason.MOTION, Reason.GAP, Reason.TOO_FAST) or (
            unsure and rr_s > _PAUSE * self.interval_s
        )
        if after_flat or (doubtful and not reason):
            rr_s = math.nan
        if rr_s < _LONGEST_S and not (doubtful or reason == Reason.MOTION):
            self._intervals_s.append(rr_s)
            self.interval_s = median(self._intervals_s)
        if not (reason or self._reason) and upright != self._was_upright:
            rr_s = math.nan  # it would run from one peak of the complex to another
        self._was_upright = upright
        self._agreed.append(like > _IDENTICAL and rr_s < _SLOW_S and beat is not self.normal)
        if like > _ALIKE:
            self._confirm(beat, like, early)
        else:
            self._dispute(beat, early, rr_s)
        self.last = beat
        self._r_s = r_s
        self._reason = reason
        self.recent.append(beat)
        return RPeak(
            time_s=r_s,
            rr_ms=1000 * rr_s,
            rate_bpm=60 / rr_s,
            amplitude=math.nan if beat.clipped_s else beat.amplitude,
            ok=not reason,
            reason=reason,
            rhythm=self._verdicts.regularity.rhythm,
        )

    def skip(self, wave: Candidate) -> RPeak:
        """The row of a wave among complexes that come too fast. Nothing is learnt from it."""
        self._r_s = max(wave.time_s, self._r_s)
        self._reason = Reason.TOO_FAST
        return RPeak(self._r_s, math.nan, math.nan, wave.amplitude, ok=False, reason=Reason.TOO_FAST)

    def _timed_at_t_wave(self, beat: Candidate, r_s: float) -> bool:
        """In a small animal the complex is so narrow, and its T wave so close, that the T wave has the highest peak."""
        late = r_s - beat.spike_s > _EARLIEST_T_S and self.interval_s < _SMALL_HEART_S
        self._late_votes.append(late)
        return sum(self._late_votes) > _MOSTLY_LATE * len(self._late_votes)

    def _noisy(self, beat: Candidate, like: float) -> bool:
        """The less there is to vouch for a beat, the further it must stand above its surroundings."""
        size = beat.height / self.level
        odd_size = like >= _UNLIKE and not _USUAL_SIZES[0] < size < _USUAL_SIZES[1]
        if self._support < _LEAST_SUPPORT or size > _HUGE or odd_size:
            return self.last is None or not beat.matches(self.last) or beat.contrast < _LONE_CONTRAST
        # Slow noise often looks like a wide complex, so a wide one has to recur for longer.
        needed = _TRUSTED_AFTER_MOTION if self._reason == Reason.MOTION else _TRUSTED
        narrow = self.normal.sharpness_hz > _NARROW_HZ and self._support >= needed
        if not narrow and sum(self._agreed) < _TRUSTED:
            return beat.contrast < _LONE_CONTRAST
        if like > _IDENTICAL:
            return beat.contrast < _IDENTICAL_CONTRAST
        if like > _SAME:
            return beat.contrast < _SAME_CONTRAST
        if like > _ALIKE:
            return beat.contrast < _ALIKE_CONTRAST
        return beat.contrast * max(1 / size, 1) < _ECTOPIC_CONTRAST

    def _confirm(self, beat: Candidate, like: float, early: bool) -> None:
        self._heights.append(beat.height)
        self.level = median(self._heights)
        self._run = 0
        if not early:
            if like > _SUPPORTING:
                self._support = min(self._support + 1, _FULL_SUPPORT)
            self._normal_interval_s = self.interval_s
        self._balance += _BALANCE_WEIGHT * (_balance(beat) - self._balance)
        if abs(self._balance) > _CLEAR_BALANCE:
            self._upright = self._balance > 0
        if like > _SAME and beat.contrast > _CLEAN_ENOUGH * self.normal.contrast:
            self.normal = beat

    def _dispute(self, beat: Candidate, early: bool, rr_s: float) -> None:
        self._run += 1
        wide = beat.sharpness_hz < _WIDE * self.normal.sharpness_hz
        ventricular = (
            wide and rr_s < min(_TACHYCARDIA_S, _FASTER * self._normal_interval_s) and self._run < _LONGEST_RUN
        )
        if not early and not ventricular:
            self._support -= 1
            if self._support <= 0:
                self.adopt(beat, 1, self.interval_s)


def _balance(beat: Candidate) -> float:
    """Above 0 if the beat is timed at its upward peak. The earlier peak is preferred, as R is to a deep S."""
    lead = 2.0 if beat.up_s < beat.down_s else 0.5
    return (lead * beat.up - beat.down) / (lead * beat.up + beat.down or 1.0)
