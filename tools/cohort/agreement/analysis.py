"""The figures of a validation study, as they stand in summary.json."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from .pairs import Study
from .participants import AGE_GROUPS, Participant, check_cohort
from .rating import rate

Pairs = Sequence[tuple[float, float]]


def analyse(study: Study) -> dict[str, Any]:
    """Everything that the report shows. It needs two complete participants."""
    people = study.participants
    overall = bland_altman(against_reference(people))
    checks = check_cohort(people)
    return {
        **rate(overall["mean_m_s"], overall["sd_m_s"])._asdict(),
        "cohort_ok": all(check.ok for check in checks),
        "design": "alternating" if study.alternating else "simultaneous",
        "rows": len(people) + len(study.left_out),
        **overall,
        "cohort": checks,
        "strata": [
            {"stratum": name, **bland_altman(against_reference(group))} for name, group in strata(people).items()
        ],
        "test_retest": [
            {"device": device, "readings": f"{first + 1} and {first + 2}", **retest(repeats(people, device, first))}
            for device in ("test", "reference")
            for first in (0, 1)
        ],
        "left_out": study.left_out,
        "left_out_by_reason": dict(Counter(row.reason for row in study.left_out).most_common()),
        "notes": study.notes,
    }


def strata(people: Sequence[Participant]) -> dict[str, list[Participant]]:
    """The participants by sex and by age group, without the empty groups."""
    groups = {f"sex {sex}": [p for p in people if p.sex == sex] for sex in sorted({p.sex for p in people} - {""})}
    groups |= {f"age {name}": [p for p in people if p.age_group == name] for name in AGE_GROUPS}
    return {name: group for name, group in groups.items() if group}


def against_reference(people: Sequence[Participant]) -> Pairs:
    """Each participant's mean by the reference and by the device under test."""
    return [(each.reference_m_s, each.test_m_s) for each in people]


def repeats(people: Sequence[Participant], device: str, first: int) -> Pairs:
    """Two successive readings of each participant by one device."""
    return [getattr(each, device)[first : first + 2] for each in people]


def bland_altman(pairs: Pairs) -> dict[str, Any]:
    """The second value less the first: mean, sample SD, mean ± 2 SD, and its regression on the mean of the two."""
    from scipy.stats import linregress

    values = np.array(pairs)
    levels = values.mean(axis=1)
    differences = values[:, 1] - values[:, 0]
    mean = float(differences.mean())
    sd = float(differences.std(ddof=1)) if len(pairs) > 1 else math.nan
    line = dict.fromkeys(("slope", "intercept_m_s", "r2", "p"), math.nan)
    if len(pairs) > 2 and np.ptp(levels) > 1e-9 and np.ptp(differences) > 1e-9:
        fit = linregress(levels, differences)
        line = {"slope": fit.slope, "intercept_m_s": fit.intercept, "r2": fit.rvalue**2, "p": fit.pvalue}
    return {
        "participants": len(pairs),
        "mean_m_s": mean,
        "sd_m_s": sd,
        "lower_m_s": mean - 2 * sd,
        "upper_m_s": mean + 2 * sd,
        "regression": line,
    }


def retest(pairs: Pairs) -> dict[str, Any]:
    """Agreement between two readings, and the participants' mean CV: the SD of the two over their mean."""
    values = np.array(pairs)
    return {**bland_altman(pairs), "cv_pct": float(100 * np.mean(values.std(axis=1, ddof=1) / values.mean(axis=1)))}
