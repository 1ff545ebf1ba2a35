"""One recording of a cohort: who it is of, and what its run has found. The run may still be going."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pulsegraph.engine import Floats, UserError, registered
from pulsegraph.engine.store import MarkerEntry, is_run_folder, markers_of
from pulsegraph.nodes.formats.conditions import WHOLE_RUN, Condition
from pulsegraph.nodes.views.condition_rows import condition_details, condition_rows
from pulsegraph.nodes.views.headlines import leading
from pulsegraph.nodes.views.methods import RunMethods, methods_of
from pulsegraph.nodes.views.outcomes import (
    ColumnMeasure,
    MeasuredStream,
    StudyOutcome,
    StudySpectrum,
    column_measures,
    declared_outcomes,
    declared_spectra,
    joined_outcomes,
    median_outcome,
)
from pulsegraph.nodes.views.report import RunFolder
from pulsegraph.nodes.views.wall_clock import WallClock

HOUR_S = 3600
_MOST_STUDY_COLUMNS = 8


class TrendRows(NamedTuple):
    """A patient's trend, with what places it in time."""

    hours: Floats
    """The middle of each row, since inclusion. It is negative before."""
    values: dict[str, Floats]
    titles: Mapping[str, str]
    inclusion_s: float
    wall: WallClock | None
    markers: list[MarkerEntry]

    @property
    def measures(self) -> list[str]:
        return [name for name in self.values if not name.endswith("usable_pct")]

    def medians(self, name: str, edges_h: Floats, least_share: float = 0.0) -> Floats:
        """The median between each two edges, where at least that share of the rows has a value."""
        values = self.values.get(name, np.full(len(self.hours), np.nan))
        found = np.full(len(edges_h) - 1, np.nan)
        for index, part in enumerate(np.split(values, self.hours.searchsorted(edges_h))[1:-1]):
            known = part[np.isfinite(part)]
            if len(known) and len(known) >= least_share * len(part):
                found[index] = np.median(known)
        return found


@dataclass
class Record:
    """The fields up to `problem` come from the cohort's table, and `read_run` fills in the others."""

    name: str
    """The input, or the bed."""
    folder: Path | None = None
    participant: str = ""
    visit: str = ""
    group: str = ""
    condition: str = ""
    """The condition that the whole recording stands for."""
    covariates: dict[str, float | str] = field(default_factory=dict)
    status: str = ""
    problem: str = ""
    graph: str = ""
    params: Mapping[str, Any] = field(default_factory=dict)
    methods: RunMethods | None = None
    length_h: float = math.nan
    usable_pct: float = math.nan
    outcomes: list[StudyOutcome] = field(default_factory=list)
    spectra: dict[str, list[StudySpectrum]] = field(default_factory=dict)
    """By condition."""
    trend: TrendRows | None = None
    study_columns: dict[str, float] = field(default_factory=dict)
    """Its values in study.csv."""

    @property
    def has_results(self) -> bool:
        return any(each.value is not None and math.isfinite(each.value) for each in self.outcomes)


def read_run(record: Record, run: RunFolder | None = None) -> None:
    """Fill in what the record's folder holds. What is wrong with it becomes the record's problem."""
    try:
        if not record.folder or not is_run_folder(record.folder):
            is_new = record.status == "starting"
            raise UserError("Its record had not yet begun." if is_new else "There is no record.")
        _read(record, run or RunFolder(record.folder))
    except UserError as error:
        record.problem = record.problem or str(error)
    if record.condition:
        record.outcomes = [
            each._replace(condition=_within(record.condition, each.condition)) for each in record.outcomes
        ]
        record.spectra = {_within(record.condition, name): each for name, each in record.spectra.items()}


def _within(outer: str, inner: str) -> str:
    return outer if inner == WHOLE_RUN else f"{outer}, {inner}"


def _read(record: Record, run: RunFolder) -> None:
    record.graph = run.graph
    record.params = run.params
    if not record.status or (record.status == "starting" and run.info["status"] == "running"):
        record.status = run.info["status"]
    record.length_h = (run.duration_s - run.start_s) / HOUR_S
    types = {name: node["type"] for name, node in run.info["graph"]["nodes"].items()}
    is_named = bool(condition_details(run.info).get("named"))
    if trend_nodes := run.nodes(*registered("trends")):
        _read_trend(record, run, trend_nodes[0], types[trend_nodes[0]])
    elif record.status == "failed":
        raise UserError("The run failed.")
    elif run.info["status"] == "running":
        raise UserError("The run has not ended, or it was killed.")
    else:
        record.study_columns = dict(_study_columns(run))
        record.outcomes = [] if is_named else _whole_run(run, types)
    if is_named:
        record.outcomes = list(_in_conditions(run))
        studies = condition_details(run.info)["studies"]
    else:
        results = {node: {**run.info["details"].get(node, {}), "summary": run.summary.get(node)} for node in types}
        studies = {WHOLE_RUN: results}
    for condition, results in studies.items():
        found = [each for node, own in results.items() for each in declared_spectra(types[node], own["summary"], own)]
        record.spectra |= {condition: found} if found else {}
    record.methods = methods_of(run)


def _read_trend(record: Record, run: RunFolder, node: str, node_type: str) -> None:
    study = registered("trends").load(node_type)
    found = study.patient_trend(run, node)
    record.length_h = (run.duration_s - found.inclusion_s) / HOUR_S
    record.usable_pct = found.usable_pct
    record.problem = record.problem or found.problem
    record.study_columns = {quantity.column: value for quantity, value in found.values.items()}
    declared = declared_outcomes(node_type, found.summary or run.summary.get(node, {}))
    undeclared = [StudyOutcome(name, value, unit="") for name, value in record.study_columns.items()]
    record.outcomes = [each._replace(condition=each.condition or WHOLE_RUN) for each in declared or undeclared]
    if (table := run.table(node)) and len(times := table["time_s"]):
        period_s = run.settings(node).get("period_s", 0.0)
        titles = study.plotted_columns(list(table))
        hours = (times + period_s / 2 - found.inclusion_s) / HOUR_S
        values = {name: table[name] for name in titles}
        record.trend = TrendRows(hours, values, titles, found.inclusion_s, run.wall, markers_of(run.info))


def _in_conditions(run: RunFolder) -> Iterator[StudyOutcome]:
    for row in condition_rows(run.info):
        yield StudyOutcome(
            row.measure, row.value, row.reason, row.unit, row.n, row.usable_pct, row.primary, row.condition
        )


def _whole_run(run: RunFolder, types: Mapping[str, str]) -> list[StudyOutcome]:
    """A study that has states of its own gives its medians in those, since one over all of them would mean nothing."""
    declared = [each for node, kind in types.items() for each in declared_outcomes(kind, run.summary.get(node, {}))]
    whole = [each._replace(condition=each.condition or WHOLE_RUN) for each in declared]
    if in_states := list(_in_conditions(run)):
        known = {(each.condition, each.measure) for each in whole}
        return joined_outcomes((each for each in in_states if (each.condition, each.measure) not in known), whole)
    if any(each.condition for each in declared):
        return whole
    streams = [_measured(run, name, types) for name, each in run.info["streams"].items() if each["kind"] == "events"]
    measures = column_measures(run.graph, streams, {each.measure for each in declared})
    return joined_outcomes((_median(run, each)._replace(condition=WHOLE_RUN) for each in measures), whole)


def _measured(run: RunFolder, name: str, types: Mapping[str, str]) -> MeasuredStream:
    stream = run.info["streams"][name]
    units = {column: run.unit(name, column) for column, kind in stream.get("types", {}).items() if kind == "float"}
    channel = (stream.get("signal") or {}).get("channels", [""])[0]
    return MeasuredStream(name, types.get(name, ""), stream["headline"], units, channel, run.summary.get(name, {}))


def _median(run: RunFolder, measure: ColumnMeasure) -> StudyOutcome:
    """From the stream's table, or else from its summary."""
    table = run.measure_tables.get(measure.stream)
    if table and measure.column not in table:
        table = run.table(measure.stream)
    if table and measure.column in table:
        values = np.where(table.get("ok", True), table[measure.column], np.nan)
        whole = Condition(WHOLE_RUN, run.start_s, run.duration_s + 1e-6)
        return median_outcome(
            measure, table["time_s"], values, whole, run.settings(measure.stream).get("window_s") or 0
        )
    summary = run.summary.get(measure.stream, {})
    found = summary.get(measure.column)
    value = found.get("median") if isinstance(found, dict) else None
    reason = "no good value" if value is None else ""
    return StudyOutcome(measure.name, value, reason, measure.unit, summary.get("ok"), None, measure.primary)


def _study_columns(run: RunFolder) -> Iterator[tuple[str, float]]:
    """For a graph without a trend: an examination's final values, and the medians of its streams' main columns."""
    summaries: Mapping[str, Any] = {node: each for node, each in run.summary.items() if isinstance(each, dict)}
    finals = [(node, key) for node, each in summaries.items() for key in each if key.startswith("final_")]
    headlines = {name: each["headline"] for name, each in run.info["streams"].items() if each.get("headline")}
    for node, key in [*finals, *leading(run.graph, headlines, _MOST_STUDY_COLUMNS)]:
        if key in summaries.get(node, ()):
            value = summaries[node][key]
            value = value.get("median") if isinstance(value, dict) else value
            if value is None or type(value) in (int, float):
                yield f"{node}.{key}", math.nan if value is None else float(value)
