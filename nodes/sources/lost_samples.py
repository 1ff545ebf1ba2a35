"""A few samples that a device or a file has lost become missing values, which a detector can bridge.

Any other node ends its segment at a missing value, as it would at the gap. The recording keeps the gap itself.
"""

import numpy as np

from pulsegraph.engine import Signal

from ..beats.sampling import longest_dropout
from ..formats.batch import Gap
from ..formats.clocks.clock import LOST
from ..formats.stamped import SKIPPED


class PendingLoss:
    """A gap in a signal, which waits for the next sample to show how many were lost."""

    def __init__(self, signal: Signal, reason: str) -> None:
        self._signal = signal
        self._reason = reason
        self._last_s = signal.watermark

    @staticmethod
    def may_be_short(gap: Gap, signal: Signal) -> bool:
        """Whether the signal simply goes on after this gap, as it does not after a new block or an outage."""
        return gap.reason in (LOST, SKIPPED) and signal.count > 0

    def is_short_until(self, time_s: float) -> bool:
        """Whether it can still be bridged, if the next sample comes at this time."""
        return self._missing(time_s) <= longest_dropout(self._signal.spec.rate_hz)

    def end(self, next_s: float | None = None) -> None:
        """Write the missing values before the sample at `next_s`. If they are many, or none comes, write the gap."""
        if next_s is None or not self._missing(next_s) or not self.is_short_until(next_s):
            self._signal.gap(self._reason)
            return
        times = np.linspace(self._last_s, next_s, self._missing(next_s) + 2)[1:-1]
        self._signal.write(times, np.full((len(times), len(self._signal.spec.channels)), np.nan))

    def _missing(self, next_s: float) -> int:
        return max(round((next_s - self._last_s) * self._signal.spec.rate_hz) - 1, 0)
