"""study.csv and the study's report."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from pulsegraph.engine import UserError, atomic_replace
from pulsegraph.nodes.formats.tables.rows import header_line, text_cell
from pulsegraph.nodes.views.labels import DASH, RESEARCH_ONLY, decimals_for, shown
from pulsegraph.nodes.views.report import Block, Facts, Heading, Quantity, Table, Text, write_page

from .comparison import LEAST_FOR_TEST, p_value, quartiles_of, values_of
from .groups import Groups
from .patients import Patient, read_patients
from .plots import MOST_PANELS, panels_plot, trends_plot

TABLE = "study.csv"
REPORT = "report.html"
# The first three that the study has are plotted and listed patient by patient.
_LEADING = (
    "PWV (m/s)",
    "Systolic pressure (mmHg)",
    "Heart rate (bpm)",
    "b/a",
    "Transit time (ms)",
    "Arrival time (ms)",
)

_Members = Mapping[str, Sequence[Patient]]


def write_cohort_report(out: Path, groups: Groups | None, to: Path | None = None) -> Path:
    """Write both, from the folders that summaries.csv lists. Gives the report's path."""
    first_column, patients = read_patients(out)
    warnings: list[str] = []
    if groups and patients:
        names, warnings = groups.assign([each.names for each in patients])
        for each, name in zip(patients, names, strict=True):
            each.group = name
    quantities = list(dict.fromkeys(quantity for each in patients for quantity in each.values))
    path = out / TABLE
    if groups and path.exists() and path.samefile(groups.table.path):
        raise UserError(f"the study's table would overwrite {path}. Give the table of groups another name.")
    _write_table(path, first_column, patients, quantities)
    blocks = _blocks(patients, quantities, groups.title if groups else "", warnings)
    return write_page(to or out / REPORT, out.resolve().name, blocks, "Report of the whole study")


def _write_table(path: Path, first_column: str, patients: Sequence[Patient], quantities: Sequence[Quantity]) -> None:
    texts = [first_column, "patient", "folder", "group", "status", "problem", "inclusion_clock_time"]
    lines = [header_line([*texts, "followed_h", "usable_pct", *(quantity.column for quantity in quantities)])]
    for each in patients:
        words = [each.name, each.patient, each.folder, each.group, each.status, each.problem, each.inclusion]
        numbers = [each.hours, each.usable_pct, *(each.values.get(quantity, math.nan) for quantity in quantities)]
        cells = [*map(text_cell, words), *(f"{value:.6g}" if math.isfinite(value) else "" for value in numbers)]
        lines.append(",".join(cells) + "\n")
    try:
        with atomic_replace(path) as partial:
            partial.write_text("".join(lines), encoding="utf-8", errors="backslashreplace", newline="")
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}. If a spreadsheet has it open, close it.") from None


def _blocks(patients: list[Patient], quantities: list[Quantity], by: str, warnings: list[str]) -> Iterator[Block]:
    if simulated := sum(each.simulated for each in patients):
        yield Text(f"SIMULATED. {simulated} of these {len(patients)} records come from the simulator.", "warning")
    yield Text(RESEARCH_ONLY, "note")
    yield from (Text(warning, "warning") for warning in warnings)
    names = sorted({each.group for each in patients if each.group}) if by else [""]
    groups = {name: [each for each in patients if each.group == name] for name in names}
    counts = {f"{by}: {name}": len(members) for name, members in groups.items() if by}
    yield Facts({"Patients": len(patients), "With results": sum(_has_results(each) for each in patients), **counts})
    measures = list(dict.fromkeys(quantity.measure for quantity in quantities))
    leading = [measure for measure in _LEADING if measure in measures][:3] or measures[:3]
    followed = [each for each in patients if each.trends]
    known = {name for each in followed for name, (_, values) in each.trends.items() if np.isfinite(values).any()}
    if plotted := [measure for measure in leading if measure in known]:
        yield Heading("Courses from inclusion")
        yield trends_plot(followed, groups, plotted)
        yield panels_plot(followed[:MOST_PANELS], groups, plotted[0])
        if len(followed) > MOST_PANELS:
            yield Text(f"Those are the first {MOST_PANELS}. Each patient's own report has their course.")
    decimals = {measure: _decimals(patients, measure) for measure in measures}
    if quantities:
        yield Heading(f"Groups, by {by}" if by else "All patients")
        order = list(dict.fromkeys([*leading, *measures]))
        yield _comparison(groups, sorted(quantities, key=lambda quantity: order.index(quantity.measure)), decimals)
    yield Heading("Patients")
    yield _patients(patients, by, [quantity for quantity in quantities if not quantity.when])
    for measure in leading:
        if own := [quantity for quantity in quantities if quantity.measure == measure and quantity.when]:
            yield Heading(measure, 2)
            rows = [[each.title, *(each.values.get(quantity) for quantity in own)] for each in patients]
            times = [quantity.when for quantity in own]
            yield Table(["Patient", *times], rows, decimals=dict.fromkeys(times, decimals[measure]), right=times)


def _decimals(patients: Sequence[Patient], measure: str) -> int:
    """A change is shown as finely as the measure itself."""
    values = [abs(value) for each in patients for quantity, value in each.values.items() if quantity.measure == measure]
    known = sorted(filter(math.isfinite, values))
    return decimals_for(known[3 * len(known) // 4]) if known else 0


def _has_results(patient: Patient) -> bool:
    return any(map(math.isfinite, patient.values.values()))


def _comparison(groups: _Members, quantities: Sequence[Quantity], decimals: Mapping[str, int]) -> Table:
    header = ["Measure", "When", *(name or "All" for name in groups), *(["P"] if len(groups) > 1 else [])]
    rows = []
    for quantity in quantities:
        values = [values_of(members, quantity) for members in groups.values()]
        if any(values):
            p = p_value(values)
            test = _format_p(p)
            spreads = [_spread(each, decimals[quantity.measure]) for each in values]
            when = (quantity.when or "Whole run").replace(" ", "\xa0")
            rows.append([quantity.measure, when, *spreads, test][: len(header)])
    caption = "Median (first to third quartile); n is how many patients have the value."
    if any(quantity.when for quantity in quantities):
        caption += (
            " A value at 24 h is the median of the hour up to then, and its change is from that patient's own baseline."
            " Those who left before a time are missing from it, which can bias it."
        )
    if len(groups) > 1:
        test = "Mann and Whitney's two-sided" if len(groups) == 2 else "Kruskal and Wallis's"
        caption += (
            f" P is by {test} test, where every group has {LEAST_FOR_TEST} values. It is not corrected for the number"
            " of comparisons, so one in twenty is under 0.05 by chance."
        )
    return Table(header, rows, caption, right=header[2:])


def _format_p(p: float) -> str:
    if math.isnan(p):
        return DASH
    return "<0.001" if p < 0.001 else f"{p:.3f}"


def _spread(values: Sequence[float], decimals: int) -> str:
    if not values:
        return DASH
    found = quartiles_of(values)
    median, low, high = (shown(each, decimals) for each in found[1:])
    return f"{median} ({low} to {high}), n\xa0{found.n}"


def _patients(patients: Sequence[Patient], by: str, results: Sequence[Quantity]) -> Table:
    columns: dict[str, list[object]] = {
        "Patient": [each.title for each in patients],
        "Group": [each.group if by else "" for each in patients],
        "Status": [each.status for each in patients],
        "Included": [each.inclusion.replace("T", " ") for each in patients],
        "Hours": [each.hours for each in patients],
        "Usable (%)": [each.usable_pct if math.isfinite(each.usable_pct) else None for each in patients],
        **{quantity.measure: [each.values.get(quantity) for each in patients] for quantity in results[:4]},
        "Problem": [each.problem for each in patients],
    }
    columns = {title: cells for title, cells in columns.items() if title == "Patient" or any(cells)}
    rows = list(zip(*columns.values(), strict=True))
    dim = [not _has_results(each) for each in patients]
    return Table(list(columns), rows, f"{TABLE} has every measure of every patient.", {"Usable (%)": 0}, dim)
