"""What the dilation study gives to conditions and cohorts."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from ...formats.conditions import Condition
from ...views.outcomes import StudyOutcome

_RESULTS = ("peak_pct", "change_mm", "baseline_mm", "peak_mm", "time_to_peak_s", "shear_to_peak")


def outcomes(summary: Mapping[str, Any]) -> Iterator[StudyOutcome]:
    """The peak dilation, and what it is read beside."""
    for name in _RESULTS:
        reason = summary["reason"] if summary[name] is None else ""
        yield StudyOutcome(name, summary[name], reason, primary=name == "peak_pct")


def conditions(summary: Mapping[str, Any], details: Mapping[str, Any]) -> Iterator[Condition]:
    """The states of the cuff, as far as the run reached them."""
    times_s = [details["baseline_s"], summary["occlusion_s"], summary["release_s"], details["end_s"]]
    for index, name in enumerate(("baseline", "occlusion", "release")):
        end_s = next((time_s for time_s in times_s[index + 1 :] if time_s is not None), math.inf)
        if times_s[index] is not None or not index:
            yield Condition(name, times_s[index] or 0.0, end_s)
