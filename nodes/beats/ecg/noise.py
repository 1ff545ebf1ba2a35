"""Tells a normal beat from a burst of noise that looks like one.

In noise the normal family learns from noise too, and in the end anything belongs to it. So a beat is also compared with
the family as it was when the lead was last clean. No one sign is enough, so the signs add up to a doubt. The weights
are those of a logistic regression on MIT-BIH records with added electrode noise.
"""

import math

from ...kernels.qrs_distance import compare
from .candidates import Candidate
from .origin import Family, TemplateFit

MOST_DOUBT = 4.5
"""In a noisy lead, a beat with more is noise, whatever else speaks for it."""
LITTLE_DOUBT = 3.55
"""A beat with less that comes on time is a heartbeat, however noisy its surroundings are."""

_SHAPE_WEIGHT = 1.34
_BLUNT_WEIGHT = 6.4
_RECENT_WEIGHT = 2.36
_CONTRAST_WEIGHT = 0.92
_TIME_WEIGHT = 1.52
_SIZE_WEIGHT = 1.33
_NOISE_MISFIT = 0.02  # two clean beats differ this much
_AMPLE_CONTRAST = 20.0
_RECENT_GAIN = 0.15
_QUIET = 0.02

# A clean beat in a clean lead.
_CLEAN_CONTRAST = 8.0
_CLEAN_LIKENESS = 0.95
_CLEAN_SPREAD = 0.45
_REMEMBERED_S = 300.0  # after this long, the lead itself may have changed


def _off(ratio: float) -> float:
    """By how many factors of e a ratio is off, up to one. 0 if it is not known."""
    return min(abs(math.log(ratio)), 1.0) if ratio > 0 else 0.0


class NoiseDoubt:
    """Follows the beats of one segment."""

    def __init__(self) -> None:
        self._noisy_share = 0.0
        self._clean: Candidate | None = None
        self._family: Family | None = None

    @property
    def is_noisy(self) -> bool:
        """Whether any of the last dozen beats or so was noise."""
        return self._noisy_share > _QUIET

    def knows_clean_beat(self, beat: Candidate, family: Family) -> bool:
        """Whether the family has had one of late."""
        return self._clean is not None and family is self._family and beat.time_s - self._clean.time_s < _REMEMBERED_S

    def doubt(self, beat: Candidate, family: Family, fit: TemplateFit, timing: float) -> float:
        """For a beat of the normal family. `timing` is its interval over the usual one."""
        likeness = fit.likeness
        size = fit.size
        if self._clean and self.knows_clean_beat(beat, family):
            likeness = compare(beat.wave, self._template)[2]
            size = beat.height / self._clean.height
        return (
            _SHAPE_WEIGHT * math.log(1 + max(1 - likeness, 0.0) / _NOISE_MISFIT)
            + _BLUNT_WEIGHT * _off(min(beat.sharpness_hz / family.sharpness_hz, 1.0))
            + _RECENT_WEIGHT * self._noisy_share
            + _TIME_WEIGHT * _off(timing)
            + _SIZE_WEIGHT * _off(size)
            - _CONTRAST_WEIGHT * math.log(min(beat.contrast, _AMPLE_CONTRAST))
        )

    def note(self, is_noise: bool) -> None:
        """Take the verdict on any beat."""
        self._noisy_share += _RECENT_GAIN * (is_noise - self._noisy_share)

    def learn(self, beat: Candidate, family: Family, fit: TemplateFit) -> None:
        """Take a good beat."""
        if beat.contrast > _CLEAN_CONTRAST and fit.likeness > _CLEAN_LIKENESS and family.spread < _CLEAN_SPREAD:
            self._clean = beat
            self._family = family
            self._template = family.template.copy()
