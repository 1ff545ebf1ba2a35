"""Tells the beats that were conducted as usual from those of another origin, by their whole wave."""

from collections import deque
from statistics import median
from typing import NamedTuple

from ...kernels.qrs_distance import TEMPLATE_FROM, TEMPLATE_SIZE, compare
from .candidates import Candidate

# Oddness is a beat's distance from a family's mean, in units of its members' usual distance.
_FIRST_SPREAD = 0.15
_LEAST_SPREAD = 0.04  # added to the usual distance: even in a perfect lead, breathing moves a beat this much
# A ventricular beat is early and wide, so each of these signs lowers the oddness that shows one.

# Of the family's sharpness.
_WIDE = 0.85
_SHARP = 1.0

_ODD = {"wide": 2.6, "usual": 3.6, "sharp": 4.5}
_ODD_IF_EARLY = {"wide": 1.8, "usual": 2.5, "sharp": 2.8}

# Within this distance it is the same beat in any lead.
_NEAR = 0.3
_NEAR_IF_WIDE = 0.22

_FAR = 0.75  # and beyond this an early, wide beat is another in any noise
# A beat of the same shape may differ by the lead's gain alone. A large step of that must last to be believed.
_SAME_SHAPE = 0.95
_GAIN_STEP = 1.25
_LARGE_STEP = 1.7
_TYPICAL = 1.5  # the oddness up to which an early or wide beat may teach its family
_PROVING_TWINS = 6  # members in a row of the same shape as the mean, which noise does not give
_GAIN = 0.12  # of a new member in the mean

# Another family becomes the normal one when it has this many more beats on time.
_LEAD = 8

# A fast run is ventricular for so many beats before it may.
_LONGEST_RUN = 200
_LONGEST_SHARP_RUN = 16

_FASTER = 0.96  # of the normal interval, over the last four
_KIN = 0.9  # the likeness of a family that is still being learnt
_TENURE = 16  # a family that was normal for so many beats is known again at once
_MOST_FORMER = 2


class TemplateFit(NamedTuple):
    """A beat against a family."""

    start: int
    distance: float
    likeness: float
    size: float
    oddness: float
    width: str

    @property
    def typical(self) -> bool:
        """Whether it leaves no doubt."""
        return self.oddness < _TYPICAL

    @property
    def rescaled(self) -> bool:
        """Whether it is the family's wave at another size."""
        return self.likeness > _SAME_SHAPE and not 1 / _GAIN_STEP < self.size < _GAIN_STEP

    def belongs(self, early: bool) -> bool:
        """Whether the beat is one of the family."""
        wide = self.width == "wide"
        if self.distance < (_NEAR_IF_WIDE if wide else _NEAR):
            return True
        if early:
            return self.oddness < _ODD_IF_EARLY[self.width] and not (wide and self.distance > _FAR)
        return self.oddness < _ODD[self.width] or (self.rescaled and 1 / _LARGE_STEP < self.size < _LARGE_STEP)


class Family:
    """The mean wave of like beats."""

    def __init__(self, first: Candidate) -> None:
        self.members = 1
        self.proven = False
        """Whether its members have shown that they are no noise."""
        self._twins = 0
        self.sharpness_hz = first.sharpness_hz
        self.swing = first.swing
        self.template = first.wave[TEMPLATE_FROM : TEMPLATE_FROM + TEMPLATE_SIZE].copy()
        self._distances: deque[float] = deque([_FIRST_SPREAD] * 2, maxlen=15)
        self.spread = _FIRST_SPREAD + _LEAST_SPREAD

    def fit(self, beat: Candidate) -> TemplateFit:
        """How a beat compares with the family."""
        start, distance, likeness, size = compare(beat.wave, self.template)
        width = "wide" if beat.sharpness_hz < _WIDE * self.sharpness_hz else "usual"
        if beat.sharpness_hz > _SHARP * self.sharpness_hz:
            width = "sharp"
        return TemplateFit(start, distance, likeness, size, distance / self.spread, width)

    def add(self, beat: Candidate, fit: TemplateFit) -> None:
        """Take a new member."""
        self.members += 1
        wave = beat.wave[fit.start : fit.start + TEMPLATE_SIZE]
        gain = max(_GAIN, 1 / self.members)
        self._twins = self._twins + 1 if fit.likeness > _SAME_SHAPE else 0
        self.proven = self.proven or self._twins >= _PROVING_TWINS
        self._distances.append(fit.distance)
        self.spread = median(self._distances) + _LEAST_SPREAD
        self.template += gain * (wave - self.template)
        self.sharpness_hz += gain * (beat.sharpness_hz - self.sharpness_hz)
        self.swing += gain * (beat.swing - self.swing)

    def rescale(self, factor: float) -> None:
        """Follow a step of the lead's gain."""
        self.template *= factor
        self.swing *= factor


class Origins:
    """Knows the normal family: the one that most beats belong to when they come on time."""

    def __init__(self, first: Candidate) -> None:
        self.normal = Family(first)
        self._former: deque[Family] = deque(maxlen=_MOST_FORMER)
        self._rival: Family | None = None
        self._lead = self._run = 0
        self._was_rescaled = False
        self._timings: deque[float] = deque(maxlen=4)

    def judge(self, beat: Candidate, timing: float, early: bool) -> tuple[bool, TemplateFit]:
        """Whether a beat is normal, and its fit. `timing` is its interval over that of the normal beats."""
        fit = self.normal.fit(beat)
        self._timings.append(timing)
        fast_run = self._run > 0 and sum(self._timings) < _FASTER * len(self._timings)
        rescaled = fit.rescaled and fit.oddness > _ODD["usual"] and not (early or fast_run)
        if rescaled and self._was_rescaled:
            self.normal.rescale(fit.size)
            fit = self.normal.fit(beat)
            rescaled = False
        self._was_rescaled = rescaled
        if fit.belongs(early or fast_run):
            if fit.typical or not (early or rescaled or fit.width == "wide"):
                self.normal.add(beat, fit)
            self._run = 0
            if not early:
                self._lead = max(self._lead - 1, 0)
            return True, fit
        for family in () if early else self._former:
            if (other := family.fit(beat)).belongs(early=True):
                self._former.remove(family)
                self._crown(family)
                family.add(beat, other)
                return True, other
        self._run += 1
        if not (early or fast_run) or self._run > (_LONGEST_SHARP_RUN if fit.width == "sharp" else _LONGEST_RUN):
            self._challenge(beat)
        return False, fit

    def _challenge(self, beat: Candidate) -> None:
        fit = self._rival.fit(beat) if self._rival else None
        if self._rival and fit and (fit.likeness > _KIN or fit.belongs(early=True)):
            self._rival.add(beat, fit)
            self._lead += 1
        elif self._lead > 1:
            self._lead -= 1
        else:
            self._rival = Family(beat)
            self._lead = 1
        if self._rival and self._lead >= min(_LEAD, self.normal.members + 1):
            self._crown(self._rival)

    def _crown(self, family: Family) -> None:
        if self.normal.members >= _TENURE:
            self._former.append(self.normal)
        self.normal = family
        self._rival = None
        self._lead = self._run = 0
