"""ward.json: who has been in a ward's beds, and which folder is whose.

Each folder also says that of itself. So a register that is lost, or older than its folders, is made good from them.
"""

from __future__ import annotations

import json
import os
from collections.abc import Collection
from contextlib import suppress
from dataclasses import asdict, replace
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

from pulsegraph.engine import UserError
from pulsegraph.engine.store import encode_json, is_run_folder, peek_manifest, run_folders_in, write_durably

from .job import folder_name
from .stay import STAY_FILE, VERSION, Stay, read_stay, write_stay

FILE = "ward.json"


class Register:
    """The stays of the ward in one folder, in the order of admission. Nothing is written until `save`."""

    def __init__(self, out: Path) -> None:
        self.out = out
        self.stays: list[Stay] = []
        self._without_folder: list[Stay] = []
        path = out / FILE
        try:
            if path.exists():
                content = json.loads(path.read_bytes())
                if content["format_version"] > VERSION:
                    raise UserError(f"{path} was written by a newer pulsegraph.")
                self.stays = [Stay.parse(each) for each in content["stays"]]
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            remedy = "Restore it, or delete it: it is then made again from what each folder says of itself."
            raise UserError(f"{path} cannot be read ({error}). {remedy}") from None
        self._merge_folders()

    def adopt_folders(self) -> None:
        """Take in the runs of a ward that began without a register. Refuse any other run whose patient is not known."""
        if (self.out / FILE).exists():
            return
        folders = [folder for folder in run_folders_in(self.out) if read_stay(folder) is None]
        if unknown := [folder.name for folder in folders if not _is_of_first_release(folder)]:
            raise UserError(
                f"{self.out} has no {FILE}, so it is not known whose record is in {', '.join(unknown[:10])}. Restore "
                f"{FILE}. Or, to begin new records, move those folders elsewhere or choose another --out folder."
            )
        self.stays[:0] = [Stay(folder.name, folder.name) for folder in folders]

    def present(self, bed: str) -> Stay | None:
        """Whoever is in a bed. If a discharge was never saved, it is the one who came last."""
        in_bed = (each for each in reversed(self.stays) if same_bed(each.bed, bed))
        return next((each for each in in_bed if not each.discharged_utc), None)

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
            self._without_folder.append(stay)
        stay.readmit = stay.discharged_utc or stay.readmit
        stay.bed = bed
        stay.patient = patient
        stay.discharged_utc = ""

    def discharge(self, stay: Stay) -> None:
        """End a stay."""
        stay.discharged_utc = _now()

    def save(self, displaced: Collection[Stay] = ()) -> None:
        """Write ward.json, and each folder's stay.json. Raises OSError.

        The folders of the `displaced` stays are left alone, since other runs have taken their names.
        """
        for stay in self.stays:
            stay.stay_id = stay.stay_id or os.urandom(10).hex()
        content = {"format_version": VERSION, "stays": [asdict(each) for each in self.stays]}
        write_durably(self.out / FILE, encode_json(content))
        while self._without_folder:
            (self.out / self._without_folder[0].folder).mkdir(exist_ok=True)
            del self._without_folder[0]
        for stay in self.stays:
            if stay in displaced:
                continue
            if stay.discharged_utc:
                with suppress(PermissionError):  # a finished record may have been made read-only
                    write_stay(self.out / stay.folder, stay)
            else:
                write_stay(self.out / stay.folder, stay)

    def follow(self, stay: Stay, folder: Path) -> bool:
        """Note where a stay's run is now. Returns whether it has moved."""
        if folder == self.out / stay.folder:
            return False
        stay.folder = folder.name if folder.parent == self.out else str(folder)
        return True

    def _merge_folders(self) -> None:
        """Correct the stays by what the folders say. A folder's word on whose it is counts for more."""
        names = {path.parent.name for path in self.out.glob(f"*/{STAY_FILE}")} | {stay.folder for stay in self.stays}
        found = {name: stay for name in sorted(names) if (stay := read_stay(self.out / name))}
        for stay in self.stays:
            if not stay.stay_id and stay.folder in found and found[stay.folder].admitted_utc == stay.admitted_utc:
                stay.stay_id = found[stay.folder].stay_id
        listed = {stay.stay_id: stay for stay in self.stays}
        merged = []
        for stay_id in dict.fromkeys(stay.stay_id for stay in found.values()):
            copies = {name: stay for name, stay in found.items() if stay.stay_id == stay_id}
            versions = [*copies.values(), *([listed[stay_id]] if stay_id in listed else [])]
            name = max(copies, key=lambda name: self._rank(name, versions))
            merged.append(replace(max(versions, key=lambda stay: stay.revision), folder=name))
        merged_ids = {stay.stay_id for stay in merged}
        others = [stay for stay in self.stays if stay.stay_id not in merged_ids and stay.folder not in found]
        order = {stay.folder: place for place, stay in enumerate(self.stays)}
        self.stays = sorted(others + merged, key=lambda stay: (stay.admitted_utc, order.get(stay.folder, len(order))))

    def _rank(self, name: str, versions: list[Stay]) -> tuple[float, bool]:
        """Of several folders with one stay, the run goes on in the one that has come furthest, and not in a copy."""
        manifest = peek_manifest(self.out / name)
        return manifest["duration_s"] if manifest else -1.0, any(stay.folder == name for stay in versions)

    def _is_used(self, name: str) -> bool:
        return is_run_folder(self.out / name) or (self.out / name / STAY_FILE).exists()


def same_bed(one: str, other: str) -> bool:
    """Whether two names would share a folder."""
    return folder_name(one).casefold() == folder_name(other).casefold()


def _is_of_first_release(folder: Path) -> bool:
    """Its wards had no register, and one folder for each bed, under that bed's name."""
    manifest = peek_manifest(folder)
    return manifest is not None and manifest["software_version"].startswith("0.1.")


def _now() -> str:
    return f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"
