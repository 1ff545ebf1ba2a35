"""Makes a running ward be what its file says."""

from __future__ import annotations

import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import chdir, suppress
from pathlib import Path
from time import monotonic, time
from typing import NamedTuple

from pulsegraph.engine import UserError
from pulsegraph.engine.store import CannotResume, find_run, is_run_folder, peek_manifest, summary_saved_at

from .listeners import Listeners
from .register import Register
from .stay import STAY_FILE, Stay
from .summaries import Entry, write_summaries
from .supervisor import SupervisedJob, Supervisor
from .ward_file import Bed

DISCHARGED = "discharged"
_RETRY_S = 5.0


class _Occupied(NamedTuple):
    bed: Bed
    stay: Stay
    watched: SupervisedJob


class _Leaving(NamedTuple):
    stay: Stay
    watched: SupervisedJob
    since: float


def stays_for(beds: list[Bed], register: Register) -> list[Stay]:
    """The stay of each bed, with nothing changed as yet."""
    stays = []
    for bed in beds:
        try:
            stays.append(register.stay_for(bed.job.name, bed.patient, bed.readmit))
        except UserError as error:
            raise UserError(f"{bed.place}: bed {bed.job.name!r}: {error}") from None
    return stays


def check_resume(bed: Bed, folder: Path, realtime: bool | None = None) -> None:
    """Refuse a bed that cannot go on with the run in a folder. Without `realtime`, it is taken to be as it was."""
    job = bed.job
    if realtime is None:
        manifest = peek_manifest(folder)
        realtime = manifest is not None and manifest["options"]["realtime"]
    try:
        with chdir(job.home):
            job.graph.prepare(folder, duration_s=job.duration_s, realtime=realtime, resume=True).check_resume()
    except UserError as error:
        cause = error.cause if isinstance(error, CannotResume) else str(error)
        advice = "Undo that, or begin a new record: give the bed another `patient`, or another name."
        raise UserError(f"{bed.place}: bed {job.name!r}: {cause} {advice}") from None


class Admissions:
    """Admits, restarts and discharges beds, and keeps the register and summaries.csv."""

    def __init__(self, register: Register, supervisor: Supervisor, with_snapshot: bool, listeners: Listeners) -> None:
        self.left: list[tuple[Stay, SupervisedJob]] = []
        """Those who were discharged since this ward began."""
        self._register = register
        self._supervisor = supervisor
        self._with_snapshot = with_snapshot
        self._listeners = listeners
        self._occupied: list[_Occupied] = []
        self._leaving: list[_Leaving] = []
        self._reporter = ThreadPoolExecutor(1, "pulsegraph report")
        self._reports: list[tuple[str, Future[str]]] = []
        self._save_at: float | None = None
        self._trouble = ""

    @property
    def beds(self) -> list[Bed]:
        return [each.bed for each in self._occupied]

    def check(self, beds: list[Bed]) -> None:
        """Refuse an edit under which any bed's folder cannot resume. It changes nothing, so any thread may call it."""
        for bed, stay in zip(beds, stays_for(beds, self._register), strict=True):
            occupied = self._occupant(stay)
            if not occupied or occupied.bed.definition != bed.definition:
                folder = occupied.watched.job.folder if occupied else self._register.out / stay.folder
                check_resume(bed, folder, bed.job.realtime)

    def apply(self, beds: list[Bed], quietly: bool = False) -> None:
        """Change only the beds that differ."""
        stays = stays_for(beds, self._register)
        self._listeners.serve([*beds, *self.beds])  # a bed that leaves takes its last messages
        messages = self._supervisor.messages
        for stay in self._register.stays:
            if not stay.discharged_utc and not any(stay is each for each in stays):
                self._discharge(stay)
        occupied = []
        for bed, stay in zip(beds, stays, strict=True):
            before = self._occupant(stay)
            self._register.admit(stay, bed.job.name, bed.patient)
            job = bed.job._replace(folder=self._register.out / stay.folder, with_snapshot=self._with_snapshot)
            if before and before.bed.hl7 == bed.hl7:
                job = job._replace(relays=before.watched.job.relays)
            else:
                job = job._replace(relays=self._listeners.tickets(bed))
            watched = before.watched if before else self._supervisor.add(job)
            if not before and not quietly:
                messages.append(f"{job.name}: admitted, and writes to {job.folder}")
            elif before and before.bed.definition != bed.definition:
                messages.append(f"{job.name}: changed, so it restarts")
                self._supervisor.change(watched, job)
            watched.take_over(job)
            occupied.append(_Occupied(bed, stay, watched))
        self._occupied = occupied
        self._supervisor.watched[:] = [*(each.watched for each in occupied), *(each.watched for each in self._leaving)]
        self._save()

    def update(self) -> None:
        """Call it often: it sees discharges through."""
        for leaving in [each for each in self._leaving if each.watched.ended]:
            stay, watched, since = leaving
            self._leaving.remove(leaving)
            self._supervisor.watched.remove(watched)
            self.left.append((stay, watched))
            self._report(stay, find_run(watched.job.folder, watched.job.run_id), since)
            self._save_at = 0.0
        for name, report in [(name, report) for name, report in self._reports if report.done()]:
            self._reports.remove((name, report))
            self._supervisor.messages.append(f"{name}: {report.result()}")
        for each in self._occupied:
            if self._register.follow(each.stay, each.watched.job.folder):
                self._save_at = 0.0
        if self._save_at is not None and monotonic() >= self._save_at:
            self._save()

    def close(self) -> None:
        """Wait for the last reports."""
        self.update()
        self._reporter.shutdown()
        self.update()

    def entries(self) -> list[Entry]:
        """A row for every stay, in the order of admission."""
        entries = []
        for stay in self._register.stays:
            own = self._job_of(stay)
            entry = Entry(stay.bed, DISCHARGED, "", self._register.out / stay.folder)
            if own:
                entry = Entry.of(own, partial=True)
            if own and own.ended and stay.discharged_utc:
                entry = entry._replace(status=DISCHARGED, with_summary=True)
            more = {"patient": stay.patient, "admitted_utc": stay.admitted_utc, "discharged_utc": stay.discharged_utc}
            entries.append(entry._replace(more=more))
        return entries

    def _job_of(self, stay: Stay) -> SupervisedJob | None:
        """None for a stay that had ended before this ward began."""
        occupied = [(each.stay, each.watched) for each in self._occupied]
        leaving = [(each.stay, each.watched) for each in self._leaving]
        return next((job for whose, job in [*occupied, *self.left, *leaving] if whose is stay), None)

    def _is_displaced(self, stay: Stay) -> bool:
        """Whether its folder has gone, and another run has taken the name."""
        folder = self._register.out / stay.folder
        if not is_run_folder(folder):
            return False
        if watched := self._job_of(stay):
            return find_run(folder, watched.job.run_id) != folder
        return bool(stay.stay_id) and not (folder / STAY_FILE).exists()  # its own folder got that file with the id

    def _occupant(self, stay: Stay) -> _Occupied | None:
        return next((each for each in self._occupied if each.stay is stay), None)

    def _discharge(self, stay: Stay) -> None:
        self._register.discharge(stay)
        undo = f"If that was a mistake, put the bed back with `readmit: {stay.discharged_utc}`"
        self._supervisor.messages.append(f"{stay.bed}: is discharged from {stay.folder}. {undo}")
        if occupied := self._occupant(stay):
            self._supervisor.dismiss(occupied.watched)
            self._leaving.append(_Leaving(stay, occupied.watched, time()))
        else:
            folder = self._register.out / stay.folder
            self._report(stay, folder, summary_saved_at(folder) or time())

    def _report(self, stay: Stay, folder: Path | None, since: float) -> None:
        if folder:
            self._register.follow(stay, folder)
        if folder and is_run_folder(folder):
            self._reports.append((stay.bed, self._reporter.submit(_write_report, folder, since)))

    def _save(self) -> None:
        """A spreadsheet may have the table open, or the disk be full. That is told once, and tried again."""
        self._save_at = None
        trouble = ""
        try:
            self._register.save(list(filter(self._is_displaced, self._register.stays)))
            write_summaries(self._register.out, "bed", self.entries())
        except (OSError, UserError) as error:
            self._save_at = monotonic() + _RETRY_S
            trouble = f"the ward's own files are out of date: {error}"
        if trouble not in ("", self._trouble):
            self._supervisor.messages.append(trouble)
        self._trouble = trouble


def _changed(path: Path) -> float:
    with suppress(OSError):
        return path.stat().st_mtime
    return 0.0


def _write_report(folder: Path, since: float) -> str:
    """Unless the run has just written its own. In a process of its own, since it takes seconds of a core."""
    if _changed(folder / "report.html") < since:
        command = [sys.executable, "-m", "pulsegraph.tools", "report", str(folder)]
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
        if done.returncode:
            return f"its report failed: {done.stderr.decode(errors='replace').strip()[-300:]}"
    return f"its report is {folder / 'report.html'}"
