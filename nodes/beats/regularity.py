"""Whether the heart beats regularly."""

import numpy as np

from ..kernels import rhythm
from .rows import Rhythm

RHYTHMS = {rhythm.UNKNOWN: Rhythm.UNKNOWN, rhythm.REGULAR: Rhythm.REGULAR, rhythm.IRREGULAR: Rhythm.IRREGULAR}
"""By the kernels' codes."""


class Regularity:
    """The rhythm of the last 32 intervals. Prepare `rhythm.follow_regularity` first."""

    def __init__(self) -> None:
        self._state = np.zeros(rhythm.STATE_SIZE)
        self.rhythm = Rhythm.UNKNOWN

    def add(self, interval_s: float) -> None:
        """Take the next interval between two heartbeats."""
        rhythm.follow_regularity(interval_s, self._state)
        self.rhythm = RHYTHMS[int(self._state[rhythm.VERDICT])]
