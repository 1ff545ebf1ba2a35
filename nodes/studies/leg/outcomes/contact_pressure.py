"""The results of the search for a probe's optimal contact pressure."""

from collections.abc import Iterator, Mapping
from typing import Any

from ....views.outcomes import StudyOutcome


def outcomes(summary: Mapping[str, Any]) -> Iterator[StudyOutcome]:
    """|b/a| at the optimum, and the pressure there."""
    beats = summary["optimal_beats"]
    yield StudyOutcome("optimal_b_a_abs", beats["b_a_abs"], summary["reason"], n=beats["beats"], primary=True)
    yield StudyOutcome("optimal_pressure_kpa", summary["optimal_pressure_kpa"], summary["reason"])
