"""What a trend gives to conditions and cohorts: its baseline, and the hours up to 24 h and 48 h."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from ...formats.conditions import Condition
from ...views.outcomes import StudyOutcome
from .columns import measures_in
from .course import HOUR_S

BASELINE = "baseline"


def outcomes(summary: Mapping[str, Any]) -> Iterator[StudyOutcome]:
    """Each measure at each of those times."""
    measures = measures_in(summary["baseline"])
    times = {BASELINE: summary["baseline"]} | {f"{hours} h": found for hours, found in _compared(summary).items()}
    for condition, found in times.items():
        for measure in measures:
            value = found.get(measure.name) if found else None
            reason = "too little signal" if found else "not reached"
            usable_pct = found.get("usable_pct") if found else None
            outcome = StudyOutcome(measure.name, value, reason if value is None else "", measure.unit)
            yield outcome._replace(usable_pct=usable_pct, primary=measure is measures[0], condition=condition)


def conditions(summary: Mapping[str, Any], details: Mapping[str, Any]) -> Iterator[Condition]:
    """Those that the patient has reached."""
    inclusion_s = summary["inclusion_s"]
    if ends_s := [end_s for end_s in summary["baseline_end_s"].values() if end_s is not None]:
        yield Condition(BASELINE, inclusion_s, max(ends_s))
    for hours, found in _compared(summary).items():
        if found:
            yield Condition(f"{hours} h", inclusion_s + (hours - 1) * HOUR_S, inclusion_s + hours * HOUR_S)


def _compared(summary: Mapping[str, Any]) -> dict[int, Any]:
    return {int(named[1]): found for key, found in summary.items() if (named := re.fullmatch(r"at_(\d+)_h", key))}
