"""Many beds at once."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

from pulsegraph.engine import UserError
from pulsegraph.engine.store import is_run_folder, new_run_folder
from pulsegraph.nodes.views.terminal import printable

from .admissions import DISCHARGED, Admissions, check_resume, stays_for
from .executors import open_executor
from .file_watcher import WardFileWatcher
from .job import folder_name
from .listeners import Listeners
from .overview import print_messages, show_ward
from .register import Register
from .summaries import Entry, lock_results, write_summaries
from .supervisor import Supervisor
from .ward_file import MOST_BEDS, Bed, read_ward
from .web.tiles import Tile


def check_ward(path: Path, out: Path | None, duration_s: float | None = None) -> str:
    """Find the file's mistakes, and with `out` those edits under which a bed's folder cannot resume."""
    beds = read_ward(path, out or Path(), duration_s=duration_s)
    lines = [f"{path}: no mistakes found in {len(beds)} beds."]
    if out is None:
        return f"{lines[0]} With --out, each is also checked against its folder."
    register = _register(out)
    stays = stays_for(beds, register)
    for bed, stay in zip(beds, stays, strict=True):
        check_resume(bed, register.out / stay.folder)
        if not any(stay is each for each in register.stays):
            lines.append(f"{bed.job.name} would be admitted, into {stay.folder}.")
    leaving = [stay for stay in register.stays if not stay.discharged_utc and not any(stay is each for each in stays)]
    return "\n".join([*lines, *(f"{stay.bed} would be discharged from {stay.folder}." for stay in leaving)])


def run_ward(
    path: Path,
    out: Path | None,
    *,
    resume: bool = False,
    realtime: bool = False,
    duration_s: float | None = None,
    metrics: str | None = None,
    scheduler: str | None = None,
    web: str | None = None,
    write_report: Callable[[Path], object] | None = None,
) -> int:
    """Run every bed until it ends or Ctrl-C stops them all, following the file. Returns the exit status.

    At the end, `write_report` is given the ward's folder.
    """
    if resume and out is None:
        raise UserError("--resume needs --out, the folder of the ward to go on with.")
    if duration_s is not None and not duration_s > 0:
        raise UserError("the duration must be above 0.")
    out = out or new_run_folder(folder_name(path.stem))
    path = path.absolute()

    def read_edit(known: list[Bed]) -> list[Bed]:
        edited = read_ward(path, register.out, realtime, duration_s, known)
        admissions.check(edited)
        return edited

    with ExitStack() as lock, ExitStack() as stack:
        watcher = stack.enter_context(closing(WardFileWatcher(path, read_edit)))
        beds = read_ward(path, out.resolve(), realtime, duration_s)
        lock.enter_context(lock_results(out))
        register = _register(out)
        _check_unused(beds, register, resume)
        # A bed that is leaving still has its thread while the next is admitted.
        executor = stack.enter_context(closing(open_executor(scheduler, 2 * MOST_BEDS, all_at_once=True)))
        supervisor = Supervisor([], executor, restart=True, empty_s=duration_s or math.inf)
        listeners = stack.enter_context(closing(Listeners(on_cluster=scheduler is not None)))
        admissions = stack.enter_context(closing(Admissions(register, supervisor, web is not None, listeners)))
        if metrics is not None:
            from .metrics import serve_metrics

            supervisor.messages.append(
                f"metrics are at {stack.enter_context(serve_metrics(metrics, supervisor.watched))}"
            )
        following = _WardLoop(watcher, admissions, supervisor)
        if web is not None:
            from .web.server import serve_web_page

            stack.enter_context(serve_web_page(web, path.stem, following.tiles, lambda: following.refusal))
        supervisor.messages.append(f"{len(beds)} beds write to {out}")
        admissions.apply(beds, quietly=True)
        following.show = stack.enter_context(show_ward(supervisor))
        supervisor.run(following.tick)
        stack.close()  # the last tables are written after all else has ended, but under the lock
        print_messages(supervisor, "")
        return _conclude(out, register, admissions, supervisor, write_report)


class _WardLoop:
    """What a ward does several times a second, besides supervising."""

    def __init__(self, watcher: WardFileWatcher, admissions: Admissions, supervisor: Supervisor) -> None:
        self.refusal = ""
        """Why the ward is not as its file says, if it is not."""
        self.show: Callable[[], None] = lambda: None
        self._watcher = watcher
        self._admissions = admissions
        self._supervisor = supervisor

    def tick(self) -> None:
        if not self._supervisor.stopping:
            self._follow()
        self._admissions.update()
        self.show()

    def tiles(self) -> list[Tile]:
        patients = {bed.job.name: bed.patient for bed in self._admissions.beds}
        return [
            Tile(
                key=each.job.run_name,
                name=each.job.name,
                patient="" if each.dismissed else patients.get(each.job.name, ""),
                state=each.state,
                trouble=each.trouble,
                folder=each.job.folder,
                status=each.status,
                heard_s=each.heard_s,
            )
            for each in list(self._supervisor.watched)
        ]

    def _follow(self) -> None:
        messages = self._supervisor.messages
        try:
            if (edited := self._watcher.edit(self._admissions.beds)) is None:
                return
            messages.append("the ward's file was saved, and is followed")
            self._admissions.apply(edited)
        except ConnectionError:
            raise
        except Exception as error:  # whatever is in the file, the beds go on
            self.refusal = f"The ward's file is refused, and nothing has changed: {error}"
            messages.append(self.refusal)
        else:
            self._watcher.accept()
            self.refusal = ""


def _register(out: Path) -> Register:
    register = Register(out.resolve())
    register.adopt_folders()
    return register


def _check_unused(beds: list[Bed], register: Register, resume: bool) -> None:
    """A ward never resumes by itself: the bed may have another patient by now."""
    stays_for(beds, register)
    used = [each.folder for each in register.stays if is_run_folder(register.out / each.folder)]
    if used and not resume:
        names = ", ".join(used[:10])
        raise UserError(f"{register.out} holds runs of {names}. Add --resume to go on, or choose another --out folder.")


def _conclude(
    out: Path,
    register: Register,
    admissions: Admissions,
    supervisor: Supervisor,
    write_report: Callable[[Path], object] | None,
) -> int:
    entries = admissions.entries()
    lines = []
    failed = False
    for bed in [*supervisor.watched, *(each for _, each in admissions.left)]:
        entry = Entry.of(bed, partial=True)
        state = DISCHARGED if bed.dismissed else entry.status
        lines.append(
            f"{entry.name}: {state}, {max(bed.starts - 1, 0)} restarts, {bed.lost} lost. {entry.error}".strip()
        )
        failed |= entry.status == "failed" or bool(entry.error)
    print(printable("\n".join([*lines, f"Results are in {out}"])), flush=True)
    try:
        write_summaries(register.out, "bed", entries)
        if write_report:
            write_report(register.out)
    except UserError as error:
        print(printable(f"error: {error}"), file=sys.stderr)
        return 1
    return int(failed)
