"""How long the computer has been asleep, which `time.monotonic` leaves out on Linux and macOS."""

import sys
import time

_LEAST_S = 0.2  # less is only the time between two readings, on a busy computer


def _ahead_s() -> float:
    """How far a clock that runs through a sleep is ahead of `time.monotonic`. Neither follows the wall clock."""
    if sys.platform == "linux":
        clock = time.CLOCK_BOOTTIME
    elif sys.platform == "darwin":
        clock = time.CLOCK_MONOTONIC
    else:
        return 0.0
    return time.clock_gettime(clock) - time.monotonic()


_at_start_s = _ahead_s()
_slept_s = 0.0


def slept_s() -> float:
    """What to add to `time.monotonic` for a clock that goes on through a sleep. It changes only with a sleep."""
    global _slept_s
    if abs(_ahead_s() - _at_start_s - _slept_s) > _LEAST_S:
        seen_s = max(_ahead_s() for _ in range(3)) - _at_start_s
        if abs(seen_s - _slept_s) > _LEAST_S:
            _slept_s = seen_s
    return _slept_s
