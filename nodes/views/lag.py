"""How far a run trails the present."""

import math
from time import monotonic

from pulsegraph.engine import RunContext


class Lag:
    """Ask it now and then. A paced file is measured against the best that it has kept up so far."""

    def __init__(self, run: RunContext) -> None:
        self._run = run
        self._least_s = math.inf

    def seconds(self) -> float | None:
        """The lag, or None before the first sample and in a run that is not paced."""
        reached_s = self._run.reached_s
        if reached_s == -math.inf or not (self._run.live or self._run.realtime):
            return None
        if self._run.live and (now_s := self._run.timeline.now()) is not None:
            return max(now_s - reached_s, 0.0)
        behind_s = monotonic() - reached_s
        self._least_s = min(self._least_s, behind_s)
        return behind_s - self._least_s
