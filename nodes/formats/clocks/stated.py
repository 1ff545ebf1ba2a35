"""What a stream is said to have, from what its clock finds: a rate and an error."""

import math
from collections.abc import Sequence

LOCAL_ERROR_S = 0.00025
"""The allowance for stamps from LSL's clock on this computer."""
NETWORK_ERROR_S = 0.001
"""What liblsl's measure of another computer's clock adds to that."""

_MOST_DECLARED_S = 86_400.0
_RATE_SHARE = 0.01
_GRADES = 12  # to a decade


def seconds_in(text: str | None) -> float:
    """A time that a stream's description declares, such as its `offset_mean`. It is 0 unless that is a sane number."""
    try:
        seconds = float(text or "")
    except ValueError:
        return 0.0
    return seconds if abs(seconds) < _MOST_DECLARED_S else 0.0


def believed_rate(measured_hz: float, doubt_share: float, expected_hz: Sequence[float]) -> float:
    """The first expected rate that the stamps allow, or else the measured one. The filters are designed for it."""
    if math.isnan(measured_hz):
        return expected_hz[0]
    agreed = (each for each in expected_hz if abs(each / measured_hz - 1) < _RATE_SHARE + doubt_share)
    return next(agreed, float(f"{measured_hz:.4g}"))


class StatedError:
    """Rounds an error up in coarse steps, and lets it fall only by two of them, so that it seldom changes."""

    def __init__(self, allowance_s: float) -> None:
        self.allowance_s = allowance_s
        """For what no stamp can show."""
        self.latest_s = self.largest_s = allowance_s
        self._grade = -math.inf

    def of(self, error_s: float) -> float:
        """What to state for the next samples, whose clock gives them this error."""
        if error_s < self.allowance_s / 50:
            self._grade, self.latest_s = -math.inf, self.allowance_s
            return self.latest_s
        grade = math.ceil(_GRADES * math.log10(error_s))
        if not self._grade - 2 < grade <= self._grade:
            self._grade = grade
            self.latest_s = round(self.allowance_s + 10 ** (grade / _GRADES), 5)
            self.largest_s = max(self.largest_s, self.latest_s)
        return self.latest_s
