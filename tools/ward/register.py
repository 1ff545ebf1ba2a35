"""ward.json: who has been in a ward's beds, and which folder is whose."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, fields
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

from pulsegraph.engine import UserError, atomic_replace
from pulsegraph.engine.store import is_run_folder, run_folders_in

from .job import folder_name

FILE = "ward.json"
VERSION = 1


@dataclass
class Stay:
    """One patient in one bed."""

    bed: str
    folder: str
    """Its name in the ward's folder, or its whole path if it has been moved out of that."""
    patient: str = ""
    admitted_utc: str = ""
    discharged_utc: str = ""
    readmit: str = ""
    """The discharge that was last taken back."""


class Register:
    """The stays of the ward in one folder. Nothing is written until `save`."""

    def __init__(self, out: Path) -> None:
        self.out = out
        self.stays: list[Stay] = []
        path = out / FILE
        known = {each.name for each in fields(Stay)}
        try:
            if path.exists():
                content = json.loads(path.read_bytes())
                if content["format_version"] > VERSION:
                    raise UserError(f"{path} was written by a newer pulsegraph.")
                self.stays = [Stay(**{key: str(each[key]) for key in known & each.keys()}) for each in content["stays"]]
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            problem = f"{path} cannot be read ({error}), so it is not known whose record each folder is."
            raise UserError(f"{problem} Restore it, or choose another --out folder.") from None

    def adopt_folders(self) -> None:
        """A ward that began without a register has a folder for each bed, under that bed's name."""
        if not (self.out / FILE).exists():
            self.stays = [Stay(folder.name, folder.name) for folder in run_folders_in(self.out)]

    def present(self, bed: str) -> Stay | None:
        """Whoever is in a bed."""
        return next((each for each in self.stays if same_bed(each.bed, bed) and not each.discharged_utc), None)

    def stay_for(self, bed: str, patient: str, readmit: str) -> Stay:
        """The stay that a bed of the file stands for: the present one, one that is readmitted, or a new one.

        A patient who gets a name for the first time is not taken for a new one.
        """
        present = self.present(bed)
        if readmit and not (present and present.readmit == readmit):
            earlier = next(
                (each for each in self.stays if same_bed(each.bed, bed) and each.discharged_utc == readmit), None
            )
            if earlier is None or earlier.patient not in ("", patient):
                raise UserError(f"no such patient left this bed at {readmit}. Take `readmit` out, or see {FILE}.")
            return earlier
        if present and present.patient in ("", patient):
            return present
        if present and not patient:
            raise UserError(f"it no longer names its patient, {present.patient!r}. Name the same one, or the next.")
        name = folder_name(bed)
        taken = {each.folder.casefold() for each in self.stays}
        names = (name if number == 1 else f"{name}.{number}" for number in count(1))
        return Stay(bed, next(each for each in names if each.casefold() not in taken and not self._is_used(each)))

    def admit(self, stay: Stay, bed: str, patient: str) -> None:
        """Begin a stay, or go on with it."""
        if not any(each is stay for each in self.stays):
            self.stays.append(stay)
            stay.admitted_utc = _now()
        stay.readmit = stay.discharged_utc or stay.readmit
        stay.bed = bed
        stay.patient = patient
        stay.discharged_utc = ""

    def discharge(self, stay: Stay) -> None:
        """End a stay."""
        stay.discharged_utc = _now()

    def save(self) -> None:
        """Raises OSError."""
        content = {"format_version": VERSION, "stays": [asdict(each) for each in self.stays]}
        with atomic_replace(self.out / FILE) as partial:
            partial.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")

    def _is_used(self, name: str) -> bool:
        return is_run_folder(self.out / name)


def same_bed(one: str, other: str) -> bool:
    """Whether two names would share a folder."""
    return folder_name(one).casefold() == folder_name(other).casefold()


def _now() -> str:
    return f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"
