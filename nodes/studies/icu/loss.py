"""Tells when a channel has stopped giving good beats, and when they are back."""

import math
from collections.abc import Iterator, Sequence

from ...beats.rows import Beat

_RETURN_S = 10.0  # for how long good beats must come before the signal counts as back
# A signal that is lost again so soon must then be good for longer, so that a poor probe raises one alarm and not many.
_RELAPSE_S = 300.0
_RETURN_AFTER_RELAPSE_S = 60.0
_BREAK_S = 5.0  # a longer wait for a good beat starts that count anew


class LossWatch:
    """Follows one stream of beats."""

    def __init__(self, after_s: float, start_s: float) -> None:
        self.standing = False
        self._after_s = after_s
        self._good_s = start_s
        self._back_s = math.inf
        self._cleared_s = -math.inf
        self._return_s = _RETURN_S

    def note(self, time_s: float, lost: bool) -> None:
        """Take a change, which may be one from before an outage."""
        self.standing = lost
        if lost:
            self._return_s = _RETURN_AFTER_RELAPSE_S if time_s - self._cleared_s < _RELAPSE_S else _RETURN_S
        else:
            self._cleared_s = time_s

    def changes(self, beats: Sequence[Beat], complete_s: float) -> Iterator[tuple[float, bool]]:
        """Take the beats before `complete_s`. Yields each time at which the signal is lost (True) or back (False)."""
        for beat in beats:
            if beat.ok and beat.time_s >= self._good_s:
                yield from self._lost_before(beat.time_s)
                if beat.time_s - self._good_s > _BREAK_S or self._back_s == math.inf:
                    self._back_s = beat.time_s + self._return_s
                self._good_s = beat.time_s
                if self.standing and beat.time_s >= self._back_s:
                    self.note(beat.time_s, False)
                    yield beat.time_s, False
        yield from self._lost_before(complete_s)

    def _lost_before(self, time_s: float) -> Iterator[tuple[float, bool]]:
        if not self.standing and self._good_s + self._after_s < time_s:
            self.note(self._good_s + self._after_s, True)
            yield self._good_s + self._after_s, True
