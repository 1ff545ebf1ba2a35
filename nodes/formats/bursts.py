"""Stamps that were made on arrival, of samples that arrived in bursts.

Within a burst such stamps tell only how fast the computer wrote. The time passes in the pauses between the bursts.
"""

from __future__ import annotations

import numpy as np

from pulsegraph.engine import Floats

_LEAST_PAUSES = 3
_LEAST_BURST_ROWS = 4
_LEAST_PAUSED_SHARE = 2 / 3
_SURELY_PAUSED_SHARE = 0.9
_LONGEST_PAUSE_S = 10.0
_LONGEST_BURST_S = 1.0


def least_pause(steps: Floats) -> float:
    """The step between stamps above which it is a pause between bursts, in any unit. 0 if there are no bursts."""
    rising = np.sort(steps[steps > 0])
    if len(rising) < _LEAST_PAUSES:
        return 0.0
    rising = np.minimum(rising, rising[-_LEAST_PAUSES])  # a few longer ones may be gaps
    elapsed = rising.cumsum()
    least = float(rising[elapsed.searchsorted(elapsed[-1] / 2)]) / 4
    paused_share = rising[rising > least].sum() / elapsed[-1]
    pauses = np.flatnonzero(steps > least)
    if paused_share < _LEAST_PAUSED_SHARE or rising[0] > least or np.median(np.diff(pauses)) < _LEAST_BURST_ROWS:
        return 0.0
    # Even steps between the pauses are a device's own clock, and the pauses are then lost samples.
    low, high = np.quantile(steps[steps <= least], [0.1, 0.9])
    return 0.0 if high <= 2.01 * low and low > 0 and paused_share < _SURELY_PAUSED_SHARE else least


def least_pause_s(steps_s: Floats) -> float:
    """The same for steps in seconds. Long stretches with long pauses between them are recordings with gaps."""
    steps_s = steps_s[steps_s < _LONGEST_PAUSE_S]
    if not (least_s := least_pause(steps_s)):
        return 0.0
    pauses = steps_s > least_s
    burst_s = np.abs(steps_s[~pauses]).sum() / (pauses.sum() + 1)
    return least_s if burst_s <= _LONGEST_BURST_S else 0.0
