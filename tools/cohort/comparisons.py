"""Which comparisons a cohort allows. Each takes one value from each person."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .cohort import Cohort, CohortMeasure, Contrast, Factor, Occasion
from .statistics import (
    LEAST_PEOPLE,
    Inference,
    Repeatability,
    compare_many,
    compare_pairs,
    compare_two,
    correlate,
    holm,
    repeatability,
)

_FACTORS: tuple[Factor, ...] = ("condition", "visit")


class Comparison(NamedTuple):
    """A row of tests.csv or of correlations.csv."""

    measure: CohortMeasure
    factor: str
    """For a correlation, what the measure is correlated with."""
    compared: str
    within: str
    """The group, the condition or the change that it is limited to."""
    result: Inference
    p_holm: float = 1.0


class Agreement(NamedTuple):
    """A row of repeatability.csv."""

    measure: CohortMeasure
    condition: str
    visits: Sequence[str]
    result: Repeatability


def compare(cohort: Cohort) -> list[Comparison]:
    """Within people, between groups, and between groups in their change."""
    found: list[Comparison] = []
    for measure in cohort.measures:
        changes = [change for factor in _FACTORS for change in measure.changes(factor)]
        for change in changes:
            found += _within_people(cohort, measure, change)
        for contrast in [*measure.at_levels(), *changes]:
            found += _between_groups(cohort, measure, contrast)
    return corrected(found)


def correlate_covariates(cohort: Cohort) -> Iterator[Comparison]:
    """Each numeric covariate with each measure, and with its changes."""
    for name, covariate in cohort.numeric_covariates().items():
        for measure in cohort.measures:
            for contrast in [*measure.at_levels(), *(each for factor in _FACTORS for each in measure.changes(factor))]:
                pairs = [(covariate[person], value) for person, value in contrast.values.items() if person in covariate]
                if len(pairs) >= LEAST_PEOPLE and (result := correlate(*zip(*pairs, strict=True))):
                    yield Comparison(measure, name, "between people", contrast.name, result)


def corrected(comparisons: Iterable[Comparison]) -> list[Comparison]:
    """With Holm's correction, over the tests of the primary measures as one family and all others as a second."""
    found = list(comparisons)
    for primary in (True, False):
        family = [index for index, each in enumerate(found) if each.measure.primary == primary]
        for index, p_holm in zip(family, holm([found[index].result.p for index in family]), strict=True):
            found[index] = found[index]._replace(p_holm=p_holm)
    return found


def agreements(cohort: Cohort) -> Iterator[Agreement]:
    """Between the visits, in each condition, over the people who have a value at every visit."""
    for measure in cohort.measures:
        visits = measure.levels("visit")
        for condition in measure.levels("condition") if len(visits) > 1 else ():
            occasions = [Occasion(visit, condition) for visit in visits]
            rows = [
                [own[each] for each in occasions] for own in measure.values.values() if own.keys() >= set(occasions)
            ]
            if len(rows) >= LEAST_PEOPLE and (result := repeatability(np.array(rows))):
                yield Agreement(measure, condition, visits, result)


def _within_people(cohort: Cohort, measure: CohortMeasure, change: Contrast) -> Iterator[Comparison]:
    """Only a primary measure is also tested within each group, since every further test weakens all the others."""
    samples = {"": list(change.values.values())}
    if measure.primary and len(cohort.groups) > 1:
        samples |= cohort.by_group(change.values)
    for group, differences in samples.items():
        if len(differences) >= LEAST_PEOPLE:
            yield Comparison(measure, change.factor, change.name, group, compare_pairs(differences))


def _between_groups(cohort: Cohort, measure: CohortMeasure, contrast: Contrast) -> Iterator[Comparison]:
    samples = {group: own for group, own in cohort.by_group(contrast.values).items() if len(own) >= LEAST_PEOPLE}
    within = contrast.name if contrast.reference is None else f"change, {contrast.name}"
    if len(samples) > 2:
        yield Comparison(measure, "group", ", ".join(samples), within, compare_many(list(samples.values())))
    groups = list(samples)
    for group in groups[1:]:
        result = compare_two(samples[group], samples[groups[0]])
        yield Comparison(measure, "group", f"{group} - {groups[0]}", within, result)
