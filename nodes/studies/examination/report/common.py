"""What the reports of the clinical examinations share."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import PureWindowsPath
from typing import Any

from ....views.labels import signed
from ....views.report import Block, Facts, Heading, KeyFigure, RunFolder, Text
from ..case_form import PREPARATION, form_beside
from ..rows import tally_text

NORMS = (
    "10 m/s or more indicates organ damage in the general population. The norms come from able-bodied people, and may "
    "not hold after a spinal cord injury."
)
_FIELDS = {
    "participant": "Participant",
    "age_years": "Age (years)",
    "sex": "Sex",
    "assessor": "Assessor",
    "date_time": "Date and time",
    "room_temperature_c": "Room temperature (°C)",
    "rest_min": "Rest (min)",
    "medication": "Medication",
}


def with_form(run: RunFolder, kind: str) -> list[str]:
    """The examinations of one type and, if there is any, the form that is shown with them."""
    return run.nodes(kind, "case_form") if run.nodes(kind) else []


def opening(run: RunFolder, node: str, title: str, found: Mapping[str, Any]) -> Iterator[Block]:
    """The heading, and whatever stands between the reader and a final value."""
    yield Heading(title)
    if not found:
        yield Text("The examination did not finish, so it has no result.", "alarm")
    elif found["reason"]:
        yield Text(f"No final value. {found['reason']}", "alarm")
    if _form(run, node).get("dysreflexia"):
        yield Text("The blood pressure readings signal autonomic dysreflexia: see the form below.", "alarm")
    if any(_form(run, node).get(name) is False for name in PREPARATION):
        yield Text("The participant's preparation was not kept: see the form below.", "warning")
    yield from (Text(note, "warning") for note in found.get("notes", ()))


def final_figures(found: Mapping[str, Any], how: str) -> list[KeyFigure]:
    """The final values of a carotid-femoral examination."""
    high = found["at_least_10_m_s"]
    figures = [
        KeyFigure("cfPWV", found["final_m_s"], "m/s", f"80% of the distance; {how}", "warning" if high else "", 2),
        KeyFigure("10 m/s or more", high, tone="warning" if high else ""),
        KeyFigure("PTT", found["final_ptt_ms"], "ms", f"by {found['method']}", decimals=1),
        KeyFigure("At 100%", found["final_100_m_s"], "m/s", found.get("rule_100", ""), decimals=2),
    ]
    if path_m := found["subtraction_path_m"]:
        figures.append(KeyFigure("By subtraction", found["subtraction_m_s"], "m/s", f"over {path_m:.3f} m", decimals=2))
    return figures


def distances(found: Mapping[str, Any]) -> dict[str, Any]:
    """The form's lines for a carotid-femoral examination."""
    return {
        "Tape distance (m)": f"{found['distance_m']:g}, of which 80% is {found['path_m']:.4g}",
        "PTT (ms)": found["final_ptt_ms"],
        "cfPWV (m/s)": found["final_m_s"] and f"{found['final_m_s']:.2f}",
    }


def case_form(run: RunFolder, node: str, results: Mapping[str, Any]) -> Iterator[Block]:
    """The case report form, with room for a signature."""
    form = _form(run, node)
    facts = {title: form.get(name) for name, title in _FIELDS.items()}
    if "age_years" in form:
        facts["Age (years)"] = f"{form['age_years']:g}"
    pressure = form.get("systolic_mmhg") and f"{form['systolic_mmhg']:g}/{form['diastolic_mmhg']:g}"
    facts["Blood pressure (mmHg)"] = pressure and f"{pressure}, the mean of {form['pressure_from']}"
    facts["Cuff readings"] = form.get("pressure_readings")
    if baseline_mmhg := form.get("baseline_systolic_mmhg"):
        facts["Usual systolic pressure (mmHg)"] = f"{baseline_mmhg:g}"
    rate_bpm = form.get("heart_rate_bpm")
    facts["Heart rate (bpm)"] = rate_bpm and f"{rate_bpm:g}, from {form['heart_rate_readings']}"
    for title, answer in (("kept", True), ("not kept", False), ("not recorded", None)):
        if points := [asked for name, asked in PREPARATION.items() if form.get(name) is answer]:
            facts[f"Preparation {title}"] = "all points" if len(points) == len(PREPARATION) else "; ".join(points)
    yield Heading("Case report form", 2)
    yield Facts({**facts, **results})
    if "reference_group" in form and (final_m_s := run.summary[node]["final_m_s"]):
        yield Text(_placed(final_m_s, form))
    yield from (Text(note, "warning") for note in form.get("notes", ()))
    yield Text(f"Checked and signed by: {'_' * 40}   Date: {'_' * 18}")


def _placed(final_m_s: float, form: Mapping[str, Any]) -> str:
    """Where the result, as it is printed, lies among the laboratory's reference values."""
    final_m_s = round(final_m_s, 2)
    low_m_s = form["reference_low_m_s"]
    high_m_s = form["reference_high_m_s"]
    place = "within"
    if not low_m_s <= final_m_s <= high_m_s:
        place = "below" if final_m_s < low_m_s else "above"
    change = signed(final_m_s - form["reference_median_m_s"], 2)
    return (
        f"{final_m_s:.2f} m/s is {place} the reference range of {low_m_s:g} to {high_m_s:g} m/s, and {change} m/s from "
        f"its median of {form['reference_median_m_s']:g}. The group is: {form['reference_group']}. The values are from "
        f"{PureWindowsPath(form['reference_values']).name}."
    )


def rejected(counts: Mapping[str, int]) -> str:
    """A sentence on the beats that were not good."""
    return f" Not good: {tally_text(dict(sorted(counts.items())))}." if counts else ""


def _form(run: RunFolder, examination: str) -> dict[str, Any]:
    form: dict[str, Any] = run.summary.get(form_beside(examination, run.nodes("case_form")) or "", {})
    return form
