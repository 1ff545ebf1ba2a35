"""What each run of a ward or a batch has found, read from its folder. The run may still be going."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from typing import Any

from pulsegraph.engine import Floats, UserError, registered
from pulsegraph.engine.store import is_run_folder
from pulsegraph.nodes.formats.tables.rows import cells_of, whole_lines
from pulsegraph.nodes.views.headlines import leading
from pulsegraph.nodes.views.labels import label
from pulsegraph.nodes.views.report import PatientTrend, Quantity, RunFolder

_MOST_RESULTS = 8
_HOUR_S = 3600


@dataclass
class Patient:
    """One run."""

    name: str
    status: str
    folder: str
    patient: str
    problem: str = ""
    group: str = ""
    simulated: bool = False
    inclusion: str = ""
    hours: float = math.nan
    usable_pct: float = math.nan
    values: dict[Quantity, float] = field(default_factory=dict)
    trends: dict[str, tuple[Floats, Floats]] = field(default_factory=dict)
    """For each measure, its rows' hours since inclusion and their values."""
    title: str = ""
    """What the report calls them."""

    @property
    def names(self) -> list[str]:
        """All that a table of groups may call them, the clearest first."""
        file = PureWindowsPath(self.name)
        return [self.patient or self.folder or self.name, self.folder, self.name, file.name, file.stem]


def read_patients(out: Path) -> tuple[str, list[Patient]]:
    """The title of the first column of summaries.csv, and a patient for each of its rows."""
    path = out / "summaries.csv"
    try:
        header, *rows = map(cells_of, whole_lines(path))
        records = [dict(zip(header, row, strict=True)) for row in rows]
        patients = [Patient(r[header[0]], r["status"], r["folder"], r.get("patient", ""), r["error"]) for r in records]
    except (OSError, ValueError, KeyError):
        raise UserError(f"{path} is not as pulsegraph wrote it. Run the ward or the batch again to renew it.") from None
    for each in patients:
        short = PureWindowsPath(each.name).name if header[0] == "file" and "://" not in each.name else each.name
        each.title = each.patient or short
        try:
            _read(each, out)
        except UserError as error:
            each.problem = each.problem or str(error)
    titles = [each.title for each in patients]
    for each in patients:
        if titles.count(each.title) > 1:
            each.title = each.folder or each.name
    return header[0], patients


def _read(patient: Patient, out: Path) -> None:
    if not patient.folder or not is_run_folder(out / patient.folder):
        raise UserError("There is no record.")
    run = RunFolder(out / patient.folder)
    patient.simulated = run.simulated
    if run.info["status"] == "running" and patient.status == "starting":
        patient.status = "running"
    trends = registered("trends")
    if nodes := run.nodes(*trends):
        _follow(patient, run, trends.load(run.info["graph"]["nodes"][nodes[0]]["type"]).patient_trend(run, nodes[0]))
        return
    patient.hours = (run.duration_s - run.start_s) / _HOUR_S
    if patient.status != "failed":
        patient.values = dict(_results(run))


def _follow(patient: Patient, run: RunFolder, found: PatientTrend) -> None:
    patient.inclusion = run.wall.at(found.inclusion_s).isoformat(timespec="seconds") if run.wall else ""
    patient.hours = (run.duration_s - found.inclusion_s) / _HOUR_S
    patient.usable_pct = found.usable_pct
    patient.values = found.values
    patient.trends = found.trends
    patient.problem = patient.problem or found.problem


def _results(run: RunFolder) -> Iterator[tuple[Quantity, float]]:
    """For a graph without a trend: an examination's final values, and the medians of its streams' main columns."""
    summaries: Mapping[str, Any] = {node: each for node, each in run.summary.items() if isinstance(each, dict)}
    finals = [(node, key) for node, each in summaries.items() for key in each if key.startswith("final_")]
    headlines = {name: each["headline"] for name, each in run.info["streams"].items() if each.get("headline")}
    for node, key in [*finals, *leading(run.graph, headlines, _MOST_RESULTS)]:
        if key in summaries.get(node, ()):
            value = summaries[node][key]
            value = value.get("median") if isinstance(value, dict) else value
            if value is None or type(value) in (int, float):
                title = f"{label(key, run.unit(node, key))}, {node}"
                yield Quantity(f"{node}.{key}", title, ""), math.nan if value is None else float(value)
