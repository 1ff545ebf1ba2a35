"""A trend as one patient of a study, and on the web page."""

import math
from collections.abc import Iterable

import numpy as np

from pulsegraph.engine import UserError, to_jsonable

from ....views.report import PatientTrend, Quantity, RunFolder
from ..columns import measures_in, usable_column
from ..course import HOUR_S
from .trend import course_of


def plotted_columns(columns: Iterable[str]) -> dict[str, str]:
    """Those of a table's columns that are worth a plot, with their titles."""
    titles = {measure.name: measure.label for measure in measures_in(columns)}
    return titles | ({usable_column("pulse"): "Usable (%)"} if usable_column("pulse") in columns else {})


def patient_trend(run: RunFolder, node: str) -> PatientTrend:
    """Raises UserError for a patient who has no course."""
    table = run.table(node)
    settings = run.settings(node)
    if not table or "inclusion_s" not in table or not len(table["time_s"]):
        raise UserError("It has no trend as yet.")
    course, _ = course_of(run, table, settings)
    if math.isnan(course.inclusion_s):
        raise UserError(f"Not included: the marker “{settings['baseline_marker']}” never came.")
    since = table["time_s"] + settings["period_s"] > course.inclusion_s
    hours = np.maximum((table["time_s"][since] + settings["period_s"] / 2 - course.inclusion_s) / HOUR_S, 0.0)
    weights = [course.recorded_share(time_s) for time_s in table["time_s"][since]]
    values = {}
    for measure in course.measures:
        found = {("baseline", "Baseline"): course.baseline.get(measure.name, math.nan)}
        for after in settings["compare_h"]:
            compared = course.compared.get(after, {})
            found[f"{after}_h", f"{after} h"] = compared.get(measure.name, math.nan)
            found[f"change_{after}_h", f"Change by {after} h"] = compared.get(measure.change, math.nan)
        for (part, when), value in found.items():
            values[Quantity(f"{measure.stem}_{part}{measure.suffix}", measure.label, when)] = value
    return PatientTrend(
        course.inclusion_s,
        usable_pct=float(np.average(table[course.share][since], weights=weights)) if sum(weights) else math.nan,
        values=values,
        trends={measure.label: (hours, table[measure.name][since]) for measure in course.measures},
        problem="" if course.baseline else "Too little was usable for a baseline.",
        summary=to_jsonable(course.summary()),
    )
