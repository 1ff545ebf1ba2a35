"""Many beds at once."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

from pulsegraph.engine import UserError

from ..launch import new_folder
from ..station.tiles import Tile
from ..study.groups import Groups
from ..words import printable
from .admissions import DISCHARGED, Admissions, check_resume, stays_for
from .following import Follower
from .job import folder_name
from .metrics import serve_metrics
from .overview import print_news, show_ward
from .places import open_place
from .register import Register
from .summaries import Entry, make_folder, write_summaries
from .supervisor import Supervisor
from .ward_file import MOST_BEDS, Bed, read_ward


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
    groups: Groups | None = None,
) -> int:
    """Run every bed until it ends or Ctrl-C stops them all, following the file. Returns the exit status."""
    if resume and out is None:
        raise UserError("--resume needs --out, the folder of the ward to go on with.")
    if duration_s is not None and not duration_s > 0:
        raise UserError("the duration must be above 0.")
    out = out or new_folder(folder_name(path.stem))
    path, register = path.absolute(), _register(out)

    def read_edit(known: list[Bed]) -> list[Bed]:
        edited = read_ward(path, register.out, realtime, duration_s, known)
        admissions.check(edited)
        return edited

    with ExitStack() as stack:
        follower = stack.enter_context(closing(Follower(path, read_edit)))
        beds = read_ward(path, register.out, realtime, duration_s)
        _check_unused(beds, register, resume)
        # A bed that is leaving still has its thread while the next is admitted.
        place = stack.enter_context(closing(open_place(scheduler, 2 * MOST_BEDS, all_at_once=True)))
        supervisor = Supervisor([], place, restart=True, empty_s=duration_s or math.inf)
        admissions = stack.enter_context(closing(Admissions(register, supervisor, with_glance=web is not None)))
        if metrics is not None:
            supervisor.news.append(f"metrics are at {stack.enter_context(serve_metrics(metrics, supervisor.watched))}")
        following = _Following(follower, admissions, supervisor)
        if web is not None:
            from ..station.server import serve_station

            stack.enter_context(serve_station(web, path.stem, following.tiles, lambda: following.refusal))
        make_folder(out)
        supervisor.news.append(f"{len(beds)} beds write to {out}")
        admissions.apply(beds, quietly=True)
        following.show = stack.enter_context(show_ward(supervisor))
        supervisor.run(following.tick)
    print_news(supervisor, "")
    return _conclude(out, register, admissions, supervisor, groups)


class _Following:
    """What a ward does several times a second, besides supervising."""

    def __init__(self, follower: Follower, admissions: Admissions, supervisor: Supervisor) -> None:
        self.refusal = ""
        """Why the ward is not as its file says, if it is not."""
        self.show: Callable[[], None] = lambda: None
        self._follower, self._admissions, self._supervisor = follower, admissions, supervisor

    def tick(self) -> None:
        if not self._supervisor.stopping:
            self._follow()
        self._admissions.tend()
        self.show()

    def tiles(self) -> list[Tile]:
        patients = {bed.job.name: bed.patient for bed in self._admissions.beds}
        return [
            Tile(
                key=each.job.known_as,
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
        news = self._supervisor.news
        try:
            if (edited := self._follower.edit(self._admissions.beds)) is None:
                return
            news.append("the ward's file was saved, and is followed")
            self._admissions.apply(edited)
        except ConnectionError:
            raise
        except Exception as error:  # whatever is in the file, the beds go on
            self.refusal = f"The ward's file is refused, and nothing has changed: {error}"
            news.append(self.refusal)
        else:
            self._follower.accept()
            self.refusal = ""


def _register(out: Path) -> Register:
    register = Register(out.resolve())
    register.adopt_folders()
    return register


def _check_unused(beds: list[Bed], register: Register, resume: bool) -> None:
    """A ward never resumes by itself: the bed may have another patient by now."""
    stays_for(beds, register)
    used = [each.folder for each in register.stays if (register.out / each.folder / "run.json").exists()]
    if used and not resume:
        names = ", ".join(used[:10])
        raise UserError(f"{register.out} holds runs of {names}. Add --resume to go on, or choose another --out folder.")


def _conclude(
    out: Path, register: Register, admissions: Admissions, supervisor: Supervisor, groups: Groups | None
) -> int:
    from ..study.results import write_study

    entries = admissions.entries()
    lines, failed = [], False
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
        write_study(register.out, groups)
    except UserError as error:
        print(printable(f"error: {error}"), file=sys.stderr)
        return 1
    return int(failed)
