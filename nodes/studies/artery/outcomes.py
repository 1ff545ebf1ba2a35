"""What the wave speed study gives to conditions and cohorts."""

from collections.abc import Iterator, Mapping
from typing import Any

from ...views.outcomes import StudyOutcome

_INTENSITIES = ("forward_compression_m2_s3", "backward_compression_m2_s3", "forward_expansion_m2_s3")


def outcomes(summary: Mapping[str, Any]) -> Iterator[StudyOutcome]:
    """The results of the average beat."""
    for name in ("c_m_s", "reflection_ms", "reflection_m", *_INTENSITIES):
        value = summary.get(name)
        reason = summary["ensemble_reason"] if value is None else ""
        unit = "m²/s³" if name in _INTENSITIES else None
        yield StudyOutcome(name, value, reason, unit, summary["ensemble_beats"], primary=name == "c_m_s")
