"""Decides which candidates are heartbeats.

A size is a candidate's height over that of the normal beats. Likeness and merit run from 0 to 1.
"""

import math
from collections import deque
from collections.abc import Iterator

from ..rows import RPeak
from .candidates import Candidate
from .rhythm import RecentBeats
from .waves import P_WAVE_DWARFED, P_WAVE_S, belongs_to, is_aberrant, is_t_wave, likeliest_normal

_LEARNING_S = 2.3  # holds two beats at 30 bpm
_LOST_S = 2.5  # after this long without a beat, the lead itself may have changed
_STANDSTILL_S = 20.0  # for this long, slow waves without QRS complexes are taken for P waves
_EDGE_S = 0.05  # a complex this near a segment's end is cut

# At first sight.
_NEGLIGIBLE_SIZE = 0.04

# Breathing and posture leave a conducted beat within these.
_NORMAL_LIKENESS = 0.9
_NORMAL_SIZES = (0.5, 2)

_NOT_EARLY = 0.8  # of the usual interval: sinus arrhythmia shortens none more
_CUT_LIKENESS = 0.7  # what is less like a beat, at a segment's edge, is the edge itself
_BEAT_SIZE = 0.33  # P and T waves seldom reach this in the QRS band
# A ventricular beat has little energy in the band, but a full swing. It comes after the T wave's peak.
_WIDE_SIZE = 0.2
_WIDE_SWING = 0.7
_WIDE_AFTER_S = 0.4
_WIDE_CONTRAST = 3
# A conducted beat among wide ones is small, and much sharper than they are.
_NARROW_SIZE = 0.15
_NARROW_SHARPNESS = 1.3
_NARROW_CONTRAST = 6

# Against a later rival.
_SIZE_WEIGHT = 0.3  # in merit, size counts for less than shape
_SURE_MERIT = 0.9
_DOUBTFUL_MERIT = 0.8

# In an irregular rhythm no rival is on time, so this much makes a beat.
_UNTIMED_SIZE = 0.45
_UNTIMED_CONTRAST = 2.0


# The beats of a ventricular run are alike, and wide.
_RUN_LIKENESS = 0.95
_RUN_SHARPNESS = 0.85

_NOISY_CONTRAST = 6

# Of the usual interval.
_ON_TIME = 0.75
_OVERDUE = 1.25

_RIVAL_SIZE = 0.4

# A rival must be this much better, and this good.
_RIVAL_LEAD = 0.1
_RIVAL_MERIT = 0.6


# In noise it may be this much worse, as the rhythm counts for more.
_RIVAL_LAG_IN_NOISE = 0.15
_RIVAL_MERIT_IN_NOISE = 0.3


# A sharp P wave before a wide complex can have the more energy in the band, but never the swing.
_P_WAVE_SWING = 0.65
_QRS_OVER_P = 1.4
_QRS_LIKENESS = 0.7

# An interpolated beat, which does not disturb the rhythm.
_REFRACTORY_S = 0.3  # the ventricles cannot beat twice within this

# One focus keeps its coupling and its shape.
_SAME_COUPLING_S = 0.08
_SAME_FOCUS = 0.93
_RECURRING_CONTRAST = 4

_AFTER_T_WAVE_S = 0.38  # what recurs sooner than this is the T wave
_LONE_SIZE = 0.5
_LONE_CONTRAST = 8

# A small beat where one is missing.

# A normal beat in a lead that has faded.
_SHRUNK_LIKENESS = 0.85
_SHRUNK_SHARPNESS = 0.8
_SHRUNK_CONTRAST = 2.5

_FULL_SWING = 0.5
_SWINGING_SIZE = 0.12
_DISTINCT_SIZE = 0.2
_DISTINCT_CONTRAST = 3.5

# Of the usual interval, or in s: past the T wave.
_PAUSE_FROM = 0.45
_PAUSE_FROM_S = 0.45


# Of the usual interval, after the last beat and after the candidate.
_PAUSE_UNTIL = 1.4
_PAUSE_AFTER = 0.5

_BETTER_FILLER = 1.3  # times its height

# Learning the normal beat.

# To be looked at, and to be a beat although unlike the model.
_LEAST_CONTRAST = 1.2
_ODD_CONTRAST = 4

_MODEL_LIKENESS = 0.8

# The T wave of a beat that came just before the segment.
_LEFTOVER_SHARPNESS = 0.7
_LEFTOVER_S = 0.45

_P_WAVE_SHARPNESS = 0.75  # of the normal beat's
_FIRST_SUPPORT = 3


class _Undecided(Exception):
    """The verdict depends on candidates up to a time that has not come yet."""

    def __init__(self, until_s: float) -> None:
        self.until_s = until_s


class Picker:
    """Takes a beat like the recent ones at once. A doubtful candidate waits for what follows it."""

    def __init__(self, start_s: float) -> None:
        self.pending: list[Candidate] = []
        self.wake_s = math.inf
        """The horizon past which the oldest pending candidate can be decided."""
        self.end_s = math.inf
        self._start_s = start_s
        self._rhythm = RecentBeats()
        self._unsure = False
        self._between: deque[tuple[float, Candidate]] = deque(maxlen=2)

    def decide(self, horizon_s: float) -> Iterator[RPeak]:
        """The beats that can be told, now that every candidate before `horizon_s` is in `pending`."""
        self._horizon_s = horizon_s
        self.wake_s = math.inf
        while self.pending:
            candidate = self.pending[0]
            try:
                is_beat = not candidate.too_fast and self._judge(candidate)
            except _Undecided as wait:
                self.wake_s = wait.until_s
                return
            del self.pending[0]
            if candidate.too_fast:
                yield self._rhythm.skip(candidate)
            elif is_beat:
                yield self._rhythm.add(candidate, self._at_edge(candidate, _EDGE_S), self._unsure)
                self._unsure = False

    def _later(self, until_s: float) -> Iterator[Candidate]:
        """The candidates after the oldest one. Reading past those that are known puts the verdict off."""
        yield from (each for each in self.pending[1:] if each.time_s <= until_s)
        if self._horizon_s <= until_s:
            raise _Undecided(until_s)

    def _at_edge(self, candidate: Candidate, margin_s: float) -> bool:
        return not self._start_s + margin_s < candidate.time_s < self.end_s - margin_s

    def _judge(self, candidate: Candidate) -> bool:
        rhythm = self._rhythm
        last = self._rhythm.last
        if last is None:
            return self._learn(candidate)
        since_s = candidate.time_s - last.time_s
        size = candidate.height / rhythm.level
        if size < _NEGLIGIBLE_SIZE and since_s < _LOST_S:
            return False
        like = rhythm.normal.likeness(candidate)
        normal = like > _NORMAL_LIKENESS and _NORMAL_SIZES[0] < size < _NORMAL_SIZES[1]
        if normal and since_s > _NOT_EARLY * rhythm.interval_s:
            return not self._is_p_wave(candidate)
        if not normal and is_t_wave(candidate, last, rhythm.interval_s) and not is_aberrant(candidate, last):
            return False
        if like < _CUT_LIKENESS and self._at_edge(candidate, _EDGE_S):
            return False
        if self._could_be_beat(candidate, size, since_s):
            if self._is_p_wave(candidate):
                return False
            taken = not self._outdone(candidate, last)
            self._unsure |= not taken
            return taken
        if since_s > _LOST_S and self._learn(candidate):
            return True
        return self._fills_pause(candidate, last, like)

    def _could_be_beat(self, candidate: Candidate, size: float, since_s: float) -> bool:
        """Whether it is tall, or wide with a full swing, or very sharp, or like one of the recent beats."""
        rhythm = self._rhythm
        wide = (
            size > _WIDE_SIZE
            and candidate.swing > _WIDE_SWING * rhythm.swing
            and since_s > _WIDE_AFTER_S
            and candidate.contrast > _WIDE_CONTRAST
        )
        narrow = (
            size > _NARROW_SIZE
            and candidate.sharpness_hz > _NARROW_SHARPNESS * rhythm.normal.sharpness_hz
            and candidate.contrast > _NARROW_CONTRAST
        )
        return size > _BEAT_SIZE or wide or narrow or any(candidate.matches(each) for each in rhythm.recent)

    def _is_p_wave(self, candidate: Candidate) -> bool:
        """Whether it has too little swing for a normal beat, and one that has follows within a PR interval."""
        family = self._rhythm.origins.normal
        if candidate.swing > _P_WAVE_SWING * family.swing:
            return False
        rivals = self._later(candidate.time_s + P_WAVE_S)
        return any(
            each.swing > _QRS_OVER_P * candidate.swing and family.fit(each).likeness > _QRS_LIKENESS for each in rivals
        )

    def _merit(self, candidate: Candidate) -> float:
        """From 0 to 1: how like the normal beat a candidate is, in shape and size."""
        size = candidate.height / self._rhythm.level
        return float(self._rhythm.normal.likeness(candidate) * min(size, 1 / size) ** _SIZE_WEIGHT)

    def _outdone(self, candidate: Candidate, last: Candidate) -> bool:
        """Whether a later candidate shows this one to be a P wave, or noise between two beats."""
        merit = self._merit(candidate)
        usual_s = self._rhythm.interval_s
        if merit > _SURE_MERIT:
            return False
        if merit < _DOUBTFUL_MERIT and not candidate.matches(last):
            rivals = self._later(candidate.time_s + P_WAVE_S)
            if any(each.height > P_WAVE_DWARFED * candidate.height and self._merit(each) > merit for each in rivals):
                return True
        wide = candidate.sharpness_hz < _RUN_SHARPNESS * self._rhythm.normal.sharpness_hz
        if wide and candidate.matches(last, _RUN_LIKENESS):
            return False  # a ventricular run
        clear = candidate.height > _UNTIMED_SIZE * self._rhythm.level and candidate.contrast > _UNTIMED_CONTRAST
        if clear and self._rhythm.irregular and candidate.time_s - last.time_s > _REFRACTORY_S:
            return False
        early = candidate.time_s - last.time_s < _ON_TIME * usual_s
        if candidate.contrast < _NOISY_CONTRAST and early and not candidate.matches(last):
            needed = max(merit - _RIVAL_LAG_IN_NOISE, _RIVAL_MERIT_IN_NOISE)
        else:
            needed = max(merit + _RIVAL_LEAD, _RIVAL_MERIT)
        for rival in self._later(last.time_s + _OVERDUE * usual_s):
            on_time = rival.time_s - last.time_s > _ON_TIME * usual_s
            if on_time and rival.height > _RIVAL_SIZE * self._rhythm.level and self._merit(rival) > needed:
                return not self._interpolated(candidate, last, rival)
        return False

    def _interpolated(self, candidate: Candidate, before: Candidate, after: Candidate) -> bool:
        """Whether a wave between two beats, which are the usual time apart, is a beat as well."""
        coupling_s = candidate.time_s - before.time_s
        if min(coupling_s, after.time_s - candidate.time_s) < _REFRACTORY_S:
            return False
        recurs = candidate.contrast > _RECURRING_CONTRAST and any(
            abs(coupling_s - earlier_s) < _SAME_COUPLING_S and candidate.matches(earlier, _SAME_FOCUS)
            for earlier_s, earlier in self._between
        )
        self._between.append((coupling_s, candidate))
        size = candidate.height / min(before.height, after.height)
        stands_alone = size > _LONE_SIZE and candidate.contrast > _LONE_CONTRAST * max(size, 1) ** 0.5
        return (recurs and coupling_s > _AFTER_T_WAVE_S) or stands_alone

    def _fills_pause(self, candidate: Candidate, last: Candidate, like: float) -> bool:
        """Whether a small candidate is the beat that would otherwise be missing."""
        rhythm = self._rhythm
        size = candidate.height / rhythm.level
        usual_s = rhythm.interval_s
        shrunk = (
            like > _SHRUNK_LIKENESS
            and candidate.sharpness_hz > _SHRUNK_SHARPNESS * rhythm.normal.sharpness_hz
            and candidate.contrast > _SHRUNK_CONTRAST
        )
        least_size = _SWINGING_SIZE if candidate.swing > _FULL_SWING * rhythm.swing else _DISTINCT_SIZE
        distinct = size > least_size and candidate.contrast > _DISTINCT_CONTRAST
        past_t_wave = candidate.time_s - last.time_s > min(_PAUSE_FROM * usual_s, _PAUSE_FROM_S)
        if not (shrunk or distinct) or not (past_t_wave or is_aberrant(candidate, last)):
            return False
        until_s = max(last.time_s + _PAUSE_UNTIL * usual_s, candidate.time_s + max(_PAUSE_AFTER * usual_s, P_WAVE_S))
        return not any(rival.height > _BETTER_FILLER * candidate.height for rival in self._later(until_s))

    def _learn(self, first: Candidate) -> bool:
        """Look for a normal beat among the next candidates. If `first` is a beat too, start from there."""
        if first.contrast < _LEAST_CONTRAST:
            return False
        window = [first, *self._later(first.time_s + _LEARNING_S)]
        if any(each.too_fast for each in window):
            return False
        waves = [each for each in window if not any(belongs_to(each, other) for other in window)]
        found = likeliest_normal(waves) if waves and waves[0] is first else None
        if found is None:
            return False
        model, twins = found
        last = self._rhythm.last
        alike = first.matches(model, _MODEL_LIKENESS)
        if not alike and (first.height < _BEAT_SIZE * model.height or first.contrast < _ODD_CONTRAST):
            return False
        if last is None:
            after_lost_beat = (
                first.sharpness_hz < _LEFTOVER_SHARPNESS * model.sharpness_hz
                and first.time_s < self._start_s + _LEFTOVER_S
            )
            if after_lost_beat or (not alike and self._at_edge(first, 2 * _EDGE_S)):
                return False
        elif (
            model.sharpness_hz < _P_WAVE_SHARPNESS * self._rhythm.normal.sharpness_hz
            and first.time_s < last.time_s + _STANDSTILL_S
        ):
            return False  # P waves that go on without their QRS complexes
        spacing_s = min((abs(twin.time_s - model.time_s) for twin in twins), default=1.0)
        self._rhythm.adopt(model, min(1 + len(twins), _FIRST_SUPPORT), spacing_s)
        return True
