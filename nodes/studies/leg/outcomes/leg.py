"""The results of three probes along a leg."""

from collections.abc import Iterator, Mapping
from statistics import fmean
from typing import Any

from ....views.outcomes import StudyOutcome


def outcomes(summary: Mapping[str, Any]) -> Iterator[StudyOutcome]:
    """The mean of each measure over the run's own attempts. Those of earlier runs belong to other recordings."""
    attempts = [each for each in summary["attempts"] if not each["run"]]
    for name in (name for name, found in summary.items() if isinstance(found, Mapping)):
        good = [each for each in attempts if each[name] is not None]
        value = fmean(each[name] for each in good) if good else None
        beats = sum(each["beats"] for each in good)
        yield StudyOutcome(name, value, "" if good else "no good attempt", n=beats, primary=name == "leg_pwv_m_s")
