"""What `hrv` and `baroreflex` give to conditions and cohorts."""

from collections.abc import Iterator, Mapping
from typing import Any

from ...views.outcomes import StudyOutcome
from . import baroreflex, hrv

_UNITS = hrv.UNITS | baroreflex.UNITS
_WHY_NONE = {
    **dict.fromkeys(hrv.BAND_MEASURES, "too short, or too many beats left out, for a spectrum"),
    **dict.fromkeys(baroreflex.MEASURES, "too few sequences"),
}


def outcomes(summary: Mapping[str, Any]) -> Iterator[StudyOutcome]:
    """The median of each measure over the good windows."""
    for name in (*hrv.TIME_MEASURES, *hrv.BAND_MEASURES, *baroreflex.MEASURES):
        if name in summary:
            value = summary[name]["median"]
            reason = summary["reason"] or (_WHY_NONE[name] if value is None else "")
            yield StudyOutcome(name, value, reason, _UNITS.get(name), usable_pct=summary["usable_pct"])
