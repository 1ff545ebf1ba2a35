"""Cohorts made of numbers alone, with no run behind them."""

import numpy as np

from pulsegraph.nodes.views.outcomes import StudyOutcome
from pulsegraph.tools.cohort.cohort import Cohort
from pulsegraph.tools.cohort.records import Record

CONDITIONS = ("rest", "cold", "recovery")


def record(participant, values, visit="", group="", measure="pwv_m_s", unit="m/s", **more):
    outcomes = [StudyOutcome(measure, value, "", unit, primary=True, condition=name) for name, value in values.items()]
    return Record(f"{participant}-{visit}", None, participant, visit, group, outcomes=outcomes, **more)


def null_cohort(seed):
    """Twelve people who differ much from each other, in two groups, with two visits and three conditions. No effect."""
    random = np.random.default_rng(seed)
    records = []
    for person in range(12):
        own = 8 + random.standard_t(3)
        age = float(random.uniform(20, 70))
        for visit in "12":
            values = dict(zip(CONDITIONS, own + random.normal(0, 0.3) + random.normal(0, 0.2, 3), strict=True))
            records.append(record(f"P{person}", values, visit, "ab"[person % 2], covariates={"age": age}))
    return Cohort(records)


def drifting_people(seed, people=12, samples=30):
    """For each person two unrelated random walks, on which a test that counts samples is wrong most of the time."""
    random = np.random.default_rng(seed)
    return [tuple(random.normal(size=(2, samples)).cumsum(axis=1)) for _ in range(people)]
