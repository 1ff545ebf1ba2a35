"""The case report form."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from pulsegraph.engine import Node, SettingError, UserError, YamlMap, setting, suggest

from ...formats.corrections import listed
from .entries import Reading, Sex, fill_from_form
from .reference import find_group, read_reference
from .rules import AGREEING_MMHG, DYSREFLEXIA_MMHG, resting_pressure, sustained_rise

PREPARATION = {
    "no_food_or_caffeine": "no food or caffeine for 3 h",
    "no_smoking": "no smoking for 3 h",
    "no_alcohol": "no alcohol for 10 h",
    "no_exercise": "no exercise for 12 h",
    "usual_medication": "medication as usual",
    "empty_bladder": "an empty bladder",
    "no_sleep_or_talk": "no sleep or talk while measuring",
}
"""The fields that confirm the participant's preparation, with what each asks."""
_FIELDS = (
    "participant", "assessor", "date_time", "room_temperature_c", "rest_min", "medication", "blood_pressure",
    "baseline_systolic_mmhg", "heart_rate_bpm", "age_years", "sex", *PREPARATION, "reference_values",
)  # fmt: skip
_LENGTHS = ("distance_m", "notch_carotid_m", "notch_femoral_m", "height_cm")  # the examinations read these


def _medication(value: Any) -> str:
    """One line, from text or from a list of texts or of `name`, `dose` and `time`."""
    if isinstance(value, list):
        return "; ".join(map(_medication, value))
    if isinstance(value, dict):
        return ", ".join(f"{key}: {item}" for key, item in value.items() if item is not None)
    return str(value)


Rates = Annotated[list[Annotated[float, Field(ge=20, le=250)]], BeforeValidator(listed)]
Readings = Annotated[list[Reading], BeforeValidator(listed)]
Medication = Annotated[str, BeforeValidator(_medication)]


class CaseForm(Node, type="case_form"):
    """The case report form of an examination, with the rules for blood pressure and heart rate applied.

    Each field comes from its setting, or else from the line of that name in the file `form`.
    """

    form: str | None = setting("A YAML file of fields.", None)
    participant: str | None = setting("The participant's id.", None)
    assessor: str | None = setting("Who examined.", None)
    date_time: str | None = setting("The date and time, as they should be printed.", None)
    room_temperature_c: float | None = setting("The room's temperature. It should be 23 to 25 °C.", None, ge=0, le=50)
    rest_min: float | None = setting("How long the participant rested first. It should be 10 minutes.", None, ge=0)
    medication: Medication | None = setting("Each medicine, with its dose and time.", None)
    blood_pressure: Readings | None = setting("All readings in order, as in `131/84, 124/80, 122/79`.", None)
    baseline_systolic_mmhg: float | None = setting("The usual systolic pressure, if known.", None, ge=40, le=300)
    heart_rate_bpm: Rates | None = setting("Two readings, as in `62, 64`.", None)
    age_years: float | None = setting("The participant's age.", None, ge=0, le=125)
    sex: Sex | None = setting("`female`, `male` or `other`.", None)
    no_food_or_caffeine: bool | None = setting("Whether there was no food or caffeine for 3 h.", None)
    no_smoking: bool | None = setting("Whether there was no smoking for 3 h.", None)
    no_alcohol: bool | None = setting("Whether there was no alcohol for 10 h.", None)
    no_exercise: bool | None = setting("Whether there was no exercise for 12 h.", None)
    usual_medication: bool | None = setting("Whether medication was taken as usual.", None)
    empty_bladder: bool | None = setting("Whether the bladder was empty.", None)
    no_sleep_or_talk: bool | None = setting("Whether the participant neither slept nor talked.", None)
    reference_values: str | None = setting("A table of reference values by age, to place the result against.", None)

    def setup(self) -> None:
        is_set_here = self.reference_values is not None
        fill_from_form(self, self.form, _FIELDS)
        if self.form:
            self._check_keys(Path(self.form))
            if self.reference_values and not is_set_here:
                self.reference_values = str(Path(self.form).parent / self.reference_values)
        self._notes: list[str] = []
        self._results = self._pressure() | self._heart_rate()
        if self.room_temperature_c is not None and not 23 <= self.room_temperature_c <= 25:
            self._notes.append(f"The room was at {self.room_temperature_c:g} °C; the protocol asks for 23 to 25 °C.")
        if self.rest_min is not None and self.rest_min < 10:
            self._notes.append(f"The participant rested for {self.rest_min:g} min; the protocol asks for 10.")
        if not_kept := [asked for name, asked in PREPARATION.items() if getattr(self, name) is False]:
            self._notes.append(f"Not kept: {'; '.join(not_kept)}. The protocol asks for a new visit.")
        self._results |= self._reference()

    def start(self) -> None:
        for note in self._notes:
            self.warn(note)

    def summary(self) -> dict[str, Any]:
        fields = {name: getattr(self, name) for name in _FIELDS if getattr(self, name) is not None}
        if readings := fields.pop("blood_pressure", None):
            fields["pressure_readings"] = ", ".join(map(str, readings))
        if rates := fields.pop("heart_rate_bpm", None):
            fields["heart_rate_readings"] = ", ".join(f"{rate:g}" for rate in rates)
        return fields and fields | self._results | {"notes": self._notes}

    @staticmethod
    def format_summary(summary: Mapping[str, Any]) -> list[str]:
        return []  # its notes were told as warnings, and the rest is what the assessor typed

    def _check_keys(self, path: Path) -> None:
        document = YamlMap.read(path)
        known = ("version", *_FIELDS, *_LENGTHS)
        for key in (key for key in document if key not in known):
            raise SettingError("form", f"{document.where(key)}: unknown field {key!r}. {suggest(key, known)}")
        if str(document.get("version", 1)) != "1":
            raise UserError(f"{document.where('version')}: this pulsegraph reads forms of version 1.")

    def _pressure(self) -> dict[str, Any]:
        readings = self.blood_pressure
        baseline_mmhg = self.baseline_systolic_mmhg
        if not readings:
            return {}
        results: dict[str, Any] = dict.fromkeys(("systolic_mmhg", "diastolic_mmhg", "dysreflexia"))
        if resting := resting_pressure(readings):
            pressure, index = resting
            results |= pressure._asdict() | {"pressure_from": f"readings {index + 1} and {index + 2}"}
            baseline_mmhg = baseline_mmhg or pressure.systolic_mmhg
        else:
            self._notes.append(
                f"No blood pressure: after the first reading, no two in a row agree within {AGREEING_MMHG} mmHg. "
                "Take another."
            )
        if baseline_mmhg:
            watched = readings[resting[1] :] if resting and not self.baseline_systolic_mmhg else readings
            results["dysreflexia"] = sustained_rise(watched, baseline_mmhg)
        if results["dysreflexia"]:
            self._notes.append(
                f"Systolic pressure stayed {DYSREFLEXIA_MMHG} mmHg or more over its baseline of {baseline_mmhg:g}: "
                "after a spinal cord injury this signals autonomic dysreflexia."
            )
        return results

    def _reference(self) -> dict[str, Any]:
        if not self.reference_values:
            return {}
        try:
            groups = read_reference(Path(self.reference_values))
        except UserError as error:
            raise SettingError("reference_values", str(error)) from None
        systolic_mmhg = self._results.get("systolic_mmhg")
        pressure_mmhg = (systolic_mmhg, self._results["diastolic_mmhg"]) if systolic_mmhg else None
        group = find_group(groups, self.age_years, self.sex, pressure_mmhg)
        if isinstance(group, str):
            self._notes.append(f"The result is not placed against the reference values: {group}.")
            return {}
        return {
            "reference_group": str(group),
            "reference_low_m_s": group.low_m_s,
            "reference_median_m_s": group.median_m_s,
            "reference_high_m_s": group.high_m_s,
        }

    def _heart_rate(self) -> dict[str, Any]:
        if not (rates := self.heart_rate_bpm):
            return {}
        if len(rates) != 2:
            used = "the only one is shown" if len(rates) == 1 else "the first two are used"
            self._notes.append(f"The protocol takes the mean of two heart rate readings; {used}.")
        return {"heart_rate_bpm": fmean(rates[:2])}


def form_beside(examination: str, forms: Sequence[str]) -> str | None:
    """Of the forms in a graph, the one that was included along with an examination, or else the first."""
    part = examination.rpartition("/")[0]
    return min(forms, key=lambda form: form.rpartition("/")[0] != part, default=None)
