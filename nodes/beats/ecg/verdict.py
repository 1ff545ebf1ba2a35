"""Whether a complex is a normal heartbeat, an ectopic one, or lost in noise."""

import math
from collections import deque
from statistics import median

from ..reasons import Reason
from ..regularity import Regularity
from ..rows import Rhythm
from .candidates import Candidate
from .noise import LITTLE_DOUBT, MOST_DOUBT, NoiseDoubt
from .origin import Origins, TemplateFit

# Of the normal beats' interval, or of the last interval. Sinus arrhythmia shortens neither as a premature beat does.
_SOMEWHAT_EARLY = 0.9
_MUCH_SHORTER = 0.7
_PREMATURE = 0.82
_SUDDEN = 0.87
_LONGEST_SALVO = 3  # premature beats of the normal shape in a row; more are a new rate
_STEADY = 0.06  # the usual change of the intervals in sinus rhythm; in fibrillation it is larger
_LONGEST_S = 2.5


# Less of its swing in the QRS band, or slower, is seldom a conducted beat.
_SLUGGISH_SHARE = 0.14
_SLUGGISH_HZ = 5.5

_REPEAT = 0.95  # the likeness of two beats in a row from one ectopic focus, which noise does not reach
# A proven family vouches for a beat this like it, in this much noise. Slow noise and flutter look like wide
# beats, so these must be as slow and as alike as paced beats are.
_VOUCHING_LIKENESS = 0.8
_VOUCHING_CONTRAST = 2.0
_NARROW_HZ = 11
_SLOW_S = 0.45
_PACED_DISTANCE = 0.45
# In noise a family's spread grows until anything belongs to it. More is then asked of a beat that is out of time.
_LEAST_LIKENESS = 0.65
_LEAST_OUT_OF_TIME = 0.87
_ON_TIME = (0.85, 1.2)
_CONDUCTED_ODDNESS = 2.3  # up to this, noise alone explains how a beat differs from its family
_CLEAR_CONTRAST = 8  # an odd beat that is on time must stand this clear, or noise may be what makes it odd


class Verdicts:
    """Judges the complexes of one segment in turn, and knows their rhythm."""

    def __init__(self, model: Candidate) -> None:
        self.origins = Origins(model)
        self.regularity = Regularity()
        self._intervals_s: deque[float] = deque(maxlen=8)
        self._last: Candidate | None = None
        self._last_rr_s = self._normal_rr_s = math.nan
        self._after_normal = self._after_noise = False
        self._salvo = 0
        self._noise = NoiseDoubt()

    @property
    def irregular(self) -> bool:
        """Whether the rhythm is known to be so."""
        return self.regularity.rhythm == Rhythm.IRREGULAR

    def reason(self, beat: Candidate, rr_s: float, noisy: bool) -> str:
        """`motion`, `ectopic` or nothing. A `noisy` beat does not stand clear by itself."""
        timing = rr_s / self._normal_rr_s
        early = timing < _SOMEWHAT_EARLY or (timing < 1 and rr_s < _MUCH_SHORTER * self._last_rr_s)
        normal, fit = self.origins.judge(beat, timing, early)
        if normal:
            by_shape = self._by_shape(beat, rr_s, timing, noisy, fit)
            reason = self._by_doubt(beat, timing, fit, by_shape)
        else:
            by_shape = reason = self._odd(beat, noisy, early)
        self._noise.note(by_shape == Reason.MOTION)
        if rr_s < _LONGEST_S and reason != Reason.MOTION and not self._after_noise:
            self._intervals_s.append(rr_s)
            if not reason and self._after_normal:
                self.regularity.add(rr_s)
            if not reason and (fit.typical or fit.width != "wide"):
                self._normal_rr_s = median(self._intervals_s)
        self._after_normal = not reason
        self._after_noise = reason == Reason.MOTION
        premature = not reason and self._premature(rr_s, timing)
        self._salvo = self._salvo + 1 if premature else 0
        self._last = beat
        self._last_rr_s = rr_s
        return Reason.ECTOPIC if premature else reason

    def _repeats(self, beat: Candidate) -> bool:
        return self._last is not None and beat.matches(self._last, _REPEAT)

    def _odd(self, beat: Candidate, noisy: bool, early: bool) -> str:
        clear = not noisy and (early or beat.contrast > _CLEAR_CONTRAST)
        return Reason.ECTOPIC if clear or self._repeats(beat) else Reason.MOTION

    def _by_shape(self, beat: Candidate, rr_s: float, timing: float, noisy: bool, fit: TemplateFit) -> str:
        """What speaks against a beat that belongs to the normal family."""
        family = self.origins.normal
        out_of_time = not self.irregular and not _ON_TIME[0] < timing < _ON_TIME[1]
        if fit.likeness < (_LEAST_OUT_OF_TIME if out_of_time else _LEAST_LIKENESS):
            return Reason.MOTION
        if (
            family.proven
            and fit.likeness > _VOUCHING_LIKENESS
            and beat.contrast > _VOUCHING_CONTRAST
            and (family.sharpness_hz > _NARROW_HZ or (rr_s > _SLOW_S and fit.distance < _PACED_DISTANCE))
        ):
            return ""
        if beat.height < _SLUGGISH_SHARE * beat.swing or beat.sharpness_hz < _SLUGGISH_HZ:
            return Reason.ECTOPIC if self._repeats(beat) else Reason.MOTION
        return Reason.MOTION if noisy else ""

    def _by_doubt(self, beat: Candidate, timing: float, fit: TemplateFit, reason: str) -> str:
        """The last word on a beat of the normal family, given what its shape alone says."""
        family = self.origins.normal
        doubt = self._noise.doubt(beat, family, fit, timing) if reason or self._noise.is_noisy else 0.0
        if not reason and doubt > MOST_DOUBT:
            return Reason.MOTION
        if not reason:
            self._noise.learn(beat, family, fit)
        if reason != Reason.MOTION or doubt > LITTLE_DOUBT or not self._noise.knows_clean_beat(beat, family):
            return reason
        on_time = timing > _ON_TIME[0] and (timing < _ON_TIME[1] or self.irregular)
        may_be_ventricular = fit.width == "wide" or fit.oddness > _CONDUCTED_ODDNESS
        return "" if on_time and not may_be_ventricular else reason

    def _premature(self, rr_s: float, timing: float) -> bool:
        """Whether a beat of the normal shape is early, as none is in an irregular rhythm."""
        if not (timing < _PREMATURE and (rr_s < _SUDDEN * self._last_rr_s or 0 < self._salvo < _LONGEST_SALVO)):
            return False
        if self.regularity.rhythm:
            return self.regularity.rhythm == Rhythm.REGULAR
        usual_s = median(self._intervals_s)
        return len(self._intervals_s) > 3 and median(abs(each / usual_s - 1) for each in self._intervals_s) < _STEADY
