"""This computer's clock, at full resolution and going on through a sleep."""

import time
from collections.abc import Callable
from functools import cache, lru_cache

from pulsegraph.engine import RunContext, slept_s


def now() -> float:
    """Like `time.monotonic`, which on Windows before Python 3.13 moves in steps of 16 ms."""
    return time.perf_counter() + _counter_to_monotonic() + slept_s()


def on_timeline(run: RunContext, host_s: float) -> float:
    """The run's time for a reading of `now`. The first one to be converted becomes time 0."""
    return run.timeline.at(host_s - slept_s())


def lead_of(clock: Callable[[], float]) -> float:
    """How far another clock of this computer is ahead of `now`. All streams share one measure, until a sleep."""
    return _lead_of(clock, slept_s())


@lru_cache(maxsize=8)
def _lead_of(clock: Callable[[], float], after_sleep_s: float) -> float:
    return _difference(clock, now)


@cache
def _counter_to_monotonic() -> float:
    return _difference(time.monotonic, time.perf_counter)


def _difference(one: Callable[[], float], other: Callable[[], float]) -> float:
    readings = [(other(), one(), other()) for _ in range(20)]
    before, between, after = min(readings, key=lambda reading: reading[2] - reading[0])
    return 0.0 if before <= between <= after else between - (before + after) / 2
