"""The report of a cohort: the primary outcomes first."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from pulsegraph.engine import hide_passwords
from pulsegraph.nodes.views.labels import DASH, RESEARCH_ONLY, decimals_for, shown, signed
from pulsegraph.nodes.views.report import Block, Facts, Heading, Plot, Table, Text

from ..ward.job import folder_name
from . import plots
from .analysis import CohortAnalysis
from .cohort import Cohort, CohortMeasure, Contrast
from .comparisons import Comparison
from .statistics import LEAST_PEOPLE

_ALPHA = 0.05
_MOST_FEATURED = 4
_MOST_LEVELS = 12
_MOST_COVARIATES = 6
_FOLLOWED = ("pwv_m_s", "systolic_mmhg", "heart_rate_bpm", "b_a", "ptt_ms", "arrival_ms")
"""The first three of these that a ward has are plotted over time."""


class CohortReport:
    """The blocks of the page. Make it within the report's `style`."""

    def __init__(self, analysis: CohortAnalysis, group_title: str) -> None:
        self._analysis = analysis
        self._cohort = analysis.cohort
        self._group_title = group_title
        self.figures: dict[str, Plot] = {}
        """Those of the blocks that are figures, by a name for their file."""
        self.blocks = list(self._blocks())

    def _blocks(self) -> Iterator[Block]:
        cohort = self._cohort
        yield from self._overview()
        featured = [each for each in cohort.measures if each.primary][:_MOST_FEATURED] or cohort.measures[:1]
        for measure in featured:
            yield from self._outcome(measure)
        yield from self._courses()
        if any(each.spectra for each in cohort.records):
            yield Heading("Spectra")
            yield self._figure("spectra", plots.spectra_plot(cohort))
            if components := plots.components_plot(cohort):
                yield self._figure("components", components)
        if others := [each for each in cohort.measures if each not in featured]:
            yield from self._other_measures(others)
        yield from self._repeatability()
        yield Heading("Recordings")
        yield _recordings(cohort)
        if methods := self._analysis.methods():
            yield Heading("Methods")
            yield Text(methods)

    def _figure(self, name: str, plot: Plot) -> Plot:
        self.figures[folder_name(name)] = plot
        return plot

    def _overview(self) -> Iterator[Block]:
        cohort = self._cohort
        records = cohort.records
        if simulated := sum(each.methods.simulated for each in records if each.methods):
            yield Text(f"SIMULATED. {simulated} of these {len(records)} records come from the simulator.", "warning")
        yield Text(RESEARCH_ONLY, "note")
        yield from (Text(warning, "warning") for warning in cohort.warnings)
        counts = {"Participants": len(cohort.group_of), "Recordings": len(records)}
        counts["With results"] = sum(each.has_results for each in records)
        for group in cohort.groups:
            counts[f"{self._group_title}: {group}"] = list(cohort.group_of.values()).count(group)
        yield Facts(counts)

    def _outcome(self, measure: CohortMeasure) -> Iterator[Block]:
        cohort = self._cohort
        analysis = self._analysis
        yield Heading(measure.title)
        if tests := [each for each in analysis.tests if each.measure is measure]:
            yield _tests(tests, _TESTS_CAPTION, with_measure=False)
        yield _descriptives(cohort, [measure])
        for factor in ("condition", "visit"):
            if 1 < len(levels := measure.at_levels(factor)) <= _MOST_LEVELS:
                yield self._figure(f"{measure.name}-by-{factor}", plots.paired_plot(cohort, measure, levels))
        contrasts = _contrasts(measure)
        if len(contrasts) <= _MOST_LEVELS and (cohort.groups or len(contrasts) == 1 < len(measure.values)):
            yield self._figure(f"{measure.name}-groups", plots.groups_plot(cohort, measure, contrasts))
        if correlations := [each for each in analysis.correlations if each.measure is measure]:
            yield Heading("Correlations", 2)
            yield _correlations(correlations, _CORRELATIONS_CAPTION, with_measure=False)
            first = contrasts[0]
            pairs = {
                name: {
                    person: np.array([[own[person], first.values[person]]]) for person in own if person in first.values
                }
                for name, own in list(cohort.numeric_covariates().items())[:_MOST_COVARIATES]
            }
            if pairs:
                title = ", ".join(filter(None, [measure.title, first.name]))
                yield self._figure(f"{measure.name}-covariates", plots.correlation_plot(cohort, title, pairs))
            if over_time := dict(list(analysis.pairs[measure.name].items())[:_MOST_COVARIATES]):
                yield self._figure(f"{measure.name}-within", plots.correlation_plot(cohort, measure.title, over_time))

    def _courses(self) -> Iterator[Block]:
        cohort = self._cohort
        followed = {name for each in cohort.records if each.trend for name in each.trend.measures}
        measures = {each.name: each for each in cohort.measures if each.name in followed}
        names = dict.fromkeys([*(name for name, each in measures.items() if each.primary), *_FOLLOWED, *measures])
        if plotted := [measures[name] for name in names if name in measures][:3]:
            yield Heading("Courses from inclusion")
            yield self._figure("courses", plots.courses_plot(cohort, plotted))
            yield self._figure("course-of-each", plots.panels_plot(cohort, plotted[0]))
            yield Text(
                "A value at 24 h is the median of the hour up to then. Patients who died or left before a time are "
                "missing from it, which can bias a comparison by outcome.",
                "note",
            )

    def _other_measures(self, measures: Sequence[CohortMeasure]) -> Iterator[Block]:
        yield Heading("The other measures")
        for file, comparisons, table in (
            ("tests.csv", self._analysis.tests, _tests),
            ("correlations.csv", self._analysis.correlations, _correlations),
        ):
            own = [each for each in comparisons if each.measure in measures]
            if found := [each for each in own if each.p_holm < _ALPHA]:
                caption = f"The {len(found)} of {len(own)} whose corrected P is under {_ALPHA}. {file} has them all."
                yield table(found, caption, with_measure=True)
            elif own:
                yield Text(f"None of their {len(own)} rows in {file} has a corrected P under {_ALPHA}.")
        yield _descriptives(self._cohort, measures)

    def _repeatability(self) -> Iterator[Block]:
        rows = [
            [measure.title, condition, each.n, _estimate(each.icc, each.low, each.high, 2), each.within_sd, each.cv_pct]
            for measure, condition, _, each in self._analysis.agreements
            if measure.primary or condition == measure.levels("condition")[0]
        ]
        if rows:
            yield Heading("Repeatability between visits")
            yield Table(
                ["Measure", "Condition", "People", "ICC (95% interval)", "SD within a person", "CV (%)"],
                rows,
                "These describe the method only if nothing was meant to change between the visits. repeatability.csv "
                "has every condition.",
                {"CV (%)": 1},
                right=["ICC (95% interval)"],
            )


_TESTS_CAPTION = (
    f"Each test takes one value from each person, and needs {LEAST_PEOPLE} people on each side. Changes are tested by "
    "Wilcoxon's signed-rank test, and groups by Mann and Whitney's, or by Kruskal and Wallis's where no difference is "
    f"given. Rows are grey unless the corrected P is under {_ALPHA}. A grey row does not show that there is no effect: "
    "its interval says how large one could be."
)
_CORRELATIONS_CAPTION = (
    "Between people it is Spearman's correlation. Within people it is the repeated-measures correlation, which says "
    "whether the two move together in the same person. Two values that both change with time correlate even if neither "
    "causes the other."
)


def _contrasts(measure: CohortMeasure) -> list[Contrast]:
    return [*measure.at_levels(), *measure.changes("condition"), *measure.changes("visit")]


def _decimals(measure: CohortMeasure) -> int:
    """A change is shown as finely as the measure itself."""
    return decimals_for(
        float(np.quantile([abs(value) for own in measure.values.values() for value in own.values()], 0.25))
    )


def _minus(text: str) -> str:
    return text.replace(" - ", " − ")


def _p(p: float) -> str:
    return "<0.001" if p < 0.001 else f"{p:.3f}"


def _estimate(value: float, low: float, high: float, decimals: int, confidence_pct: float = 95.0) -> str:
    if not math.isfinite(low + high):
        return shown(value, decimals)
    short = f"; {confidence_pct:.0f}%" if confidence_pct < 94.95 else ""
    return f"{shown(value, decimals)} ({shown(low, decimals)} to {shown(high, decimals)}{short})".replace(" ", "\xa0")


def _tests(tests: Sequence[Comparison], caption: str, with_measure: bool) -> Table:
    return _comparisons(tests, ["Compared", "Within", "Difference (95% interval)"], caption, with_measure)


def _correlations(correlations: Sequence[Comparison], caption: str, with_measure: bool) -> Table:
    return _comparisons(correlations, ["With", "Of", "r (95% interval)"], caption, with_measure)


def _comparisons(found: Sequence[Comparison], titles: list[str], caption: str, with_measure: bool) -> Table:
    is_correlation = titles[0] == "With"
    header = ["Measure", *titles, "People", "P", "Corrected P"]
    rows = []
    for each in found:
        result = each.result
        compared = f"{each.factor}, {each.compared}" if is_correlation else _minus(each.compared)
        decimals = 2 if is_correlation else max(_decimals(each.measure), 1)
        estimate = _estimate(result.estimate, result.low, result.high, decimals, result.confidence_pct)
        within = _minus(each.within) or "all"
        rows.append([each.measure.title, compared, within, estimate, result.n, _p(result.p), _p(each.p_holm)])
    first = 0 if with_measure else 1
    dim = [each.p_holm >= _ALPHA for each in found]
    return Table(header[first:], [row[first:] for row in rows], caption, dim=dim, right=header[3:])


def _descriptives(cohort: Cohort, measures: Sequence[CohortMeasure]) -> Table:
    header = ["Measure", "When", *(group or "All" for group in cohort.groups or [""])]
    rows = []
    for measure in measures:
        for index, contrast in enumerate(_contrasts(measure)[: 2 * _MOST_LEVELS]):
            is_change = contrast.reference is not None
            spreads = [
                _spread(each, _decimals(measure), is_change) for each in cohort.by_group(contrast.values).values()
            ]
            rows.append(["" if index else measure.title, _minus(contrast.name) or "whole recording", *spreads])
    caption = "The median over people (first to third quartile), and how many have the value."
    return Table(header, rows, caption, right=header[2:])


def _spread(values: Sequence[float], decimals: int, is_change: bool) -> str:
    if not values:
        return DASH
    write = signed if is_change else shown
    median, low, high = (write(each, decimals) for each in np.quantile(values, [0.5, 0.25, 0.75]).tolist())
    return f"{median} ({low} to {high}), n {len(values)}".replace(" ", "\xa0")


def _recordings(cohort: Cohort) -> Table:
    records = cohort.records
    first = cohort.measures[0] if cohort.measures else None
    columns: dict[str, list[object]] = {
        "Participant": [each.participant for each in records],
        "Visit": [each.visit for each in records],
        "Group": [each.group for each in records],
        "Status": [each.status for each in records],
        "Hours": [each.length_h if each.trend else None for each in records],
        "Usable (%)": [each.usable_pct if each.trend else None for each in records],
    }
    problems = [[hide_passwords(each.problem)] for each in records]
    for condition in first.levels("condition")[:_MOST_FEATURED] if first else ():
        assert first is not None
        key = first.name, condition
        outcomes = [
            next((own for own in each.outcomes if (own.measure, own.condition) == key), None) for each in records
        ]
        columns[f"{first.title}, {condition}"] = [each and each.value for each in outcomes]
        for problem, each in zip(problems, outcomes, strict=True):
            problem += [f"{condition}: {each.reason}."] if each and each.reason else []
    columns["Problem"] = [" ".join(each).strip() for each in problems]
    columns = {title: cells for title, cells in columns.items() if title == "Participant" or any(cells)}
    rows = list(zip(*columns.values(), strict=True))
    dim = [not each.has_results for each in records]
    return Table(list(columns), rows, "results.csv has every measure of every recording.", {"Usable (%)": 0}, dim)
