"""How a large ward saves processor time.

Among many processes each finds the caches cold, so periodic work costs much the same however little there is to do.
The beds of a large ward therefore do it less often.
"""

from pulsegraph.engine import Pacing

LARGE_WARD = 32
"""With more concurrent runs than this, a bed is run for economy rather than for promptness."""
_MOST_SLOWDOWN = 4.0
_ANALYSIS_EVERY_S = 0.7


def slowdown(concurrent_runs: int) -> float:
    """How many times less often periodic work is done."""
    return max(concurrent_runs / LARGE_WARD, 1.0)


def pacing_for(concurrent_runs: int) -> Pacing:
    """The pacing of a bed that shares its computer with so many others."""
    usual = Pacing()
    if concurrent_runs <= LARGE_WARD:
        return usual
    factor = min(slowdown(concurrent_runs), _MOST_SLOWDOWN)
    return Pacing(
        analysis_every_s=factor * _ANALYSIS_EVERY_S,
        checkpoint_every_s=factor * usual.checkpoint_every_s,
        requests_every_s=factor * usual.requests_every_s,
    )
