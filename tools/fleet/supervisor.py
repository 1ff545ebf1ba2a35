"""Sees jobs through to their ends: starts them, hears from them, and starts them again."""

import asyncio
import json
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from pathlib import Path
from time import monotonic
from uuid import uuid4

from pulsegraph.engine import stop_on_signals

from .child import LEAVE, STOP
from .job import LARGE_WARD, Job, Outcome, Status, stored
from .places import Place

MOST_FAILURES = 5
"""After this many failures in a row a file or a simulation is given up. A device never is."""
_MOST_WAIT_S = 60.0
_HEALTHY_S = 60.0  # a start that brought this much signal makes the next failure a first one
_SILENT_S = 10.0
_TICK_S = 0.1
_COPY_EVERY_S = 15.0
# Beds that all start at once starve each other, and then keep searching for their devices.
_MOST_OPENING, _LONGEST_OPENING_S = 12, 20.0


class Watched:
    """A job, and what is known of it."""

    def __init__(self, job: Job) -> None:
        self.job = job._replace(known_as=job.folder.name)
        self.outcome: Outcome | None = None
        """Of the last start, unless it has been heard running since."""
        self.ended = False
        self.starts = 0
        """How many processes have been heard to bring signal."""
        self.lost = 0
        """Samples and rows, over all its starts."""
        self.news: deque[str] = deque(maxlen=200)
        self.future: Future[Outcome] | None = None
        self.due, self.began = 0.0, monotonic()
        self.start_id, self.started = "", 0.0
        self.dismissed = self.changed = False
        """Whether it has been told to end for good, or to start again as another job."""
        self.failures = self.degradations = 0
        self._changing = threading.Lock()
        self._status: Status | None = None
        self._heard = self._copy_due = 0.0
        self._first_s: float | None = None

    @property
    def status(self) -> Status | None:
        """The job's status, unless that is stale."""
        return self._status if self.future and monotonic() - self._heard < _SILENT_S else None

    @property
    def heard_s(self) -> float:
        """How long ago its status came."""
        return monotonic() - self._heard

    @property
    def state(self) -> str:
        if self.dismissed and not self.ended:
            return "leaving"
        if self.ended:
            return {"degraded": "failed", "busy": "stopped"}.get(state := (self.outcome or ("stopped",))[0], state)
        if self.status and self.status.time_s is not None:
            return "running"
        if self.outcome:
            return "waiting" if self.outcome.state == "busy" else "restarting"
        return "silent" if self._status and not self.status else "starting"

    @property
    def opening(self) -> bool:
        """Whether its process has just been started, and has neither brought signal nor said what it waits for."""
        status, recent = self._status, monotonic() - self.started < _LONGEST_OPENING_S
        return bool(self.future and recent and (status is None or (status.time_s is None and not status.note)))

    @property
    def trouble(self) -> str:
        """Why it is not running, where it should be."""
        if (outcome := self.outcome) and self.state not in ("done", "stopped", "leaving"):
            return outcome.message
        return "no word from its process" if self.state == "silent" else ""

    @property
    def signal_s(self) -> float:
        """How much signal the last start has been heard to bring."""
        if self._status is None or self._status.time_s is None or self._first_s is None:
            return 0.0
        return self._status.time_s - self._first_s

    def hear(self, status: Status) -> None:
        """Take a status, on any one thread."""
        self.news.extend(status.notices)
        with self._changing:
            if status.run_id and self.job.paced:
                self.job = self.job._replace(folder=Path(status.folder), run_id=status.run_id)
                self._copy_manifest()
            elif status.run_id:
                self.job = self.job._replace(folder=Path(status.folder))
        before = self._status
        if status.time_s is not None and (before is None or before.time_s is None or before[:2] != status[:2]):
            self.starts += 1
            self._first_s, before = status.time_s, None
            self.news.append(f"running as process {status.pid} on {status.host}")
        if status.time_s is not None:
            self.lost += status.lost - (before.lost if before else 0)
            if self.future and not self.future.done():
                self.outcome = None
        self._status, self._heard = status, monotonic()

    def take_over(self, job: Job) -> None:
        """Go on in the same folder as this job."""
        with self._changing:
            self.job = self.job._replace(name=job.name, graph=job.graph, live=job.live, neighbours=job.neighbours)

    def _copy_manifest(self) -> None:
        if monotonic() > self._copy_due:
            info = stored(self.job.folder / "run.json")
            if info.get("run_id") == self.job.run_id and info["duration_s"]:
                self.job = self.job._replace(manifest=json.dumps(info).encode())
                self._copy_due = monotonic() + _COPY_EVERY_S * max(self.job.neighbours / LARGE_WARD, 1)

    def forget(self) -> None:
        """Before another start."""
        self._status = None


class Supervisor:
    """With `restart`, a job that fails starts again after 1, 2, 4 ... 60 s. One that was interrupted always does."""

    def __init__(self, jobs: Sequence[Job], place: Place, restart: bool, empty_s: float = 0.0) -> None:
        """Without any job that is not dismissed, it waits for one until `empty_s` after its start."""
        self.watched = [Watched(job) for job in jobs]
        self.news: deque[str] = deque()
        """What concerns all the jobs."""
        self._has_workers, self._opening = True, 0
        self._place, self._restart = place, restart
        self.stopping = False
        self._empty_until = monotonic() + empty_s

    def stop(self, reason: str) -> None:
        """Stop every job cleanly."""
        self.stopping = True

    def add(self, job: Job) -> Watched:
        """Take on another job."""
        self.watched.append(Watched(job))
        return self.watched[-1]

    def dismiss(self, each: Watched) -> None:
        """Stop one job for good."""
        each.dismissed = True
        if each.future:
            self._place.order(each.start_id, STOP)

    def change(self, each: Watched, job: Job) -> None:
        """Start a job again at once, in its new form."""
        each.take_over(job)
        each.ended, each.changed, each.due, each.failures = False, bool(each.future), 0.0, 0
        if each.future:
            self._place.order(each.start_id, LEAVE)

    def run(self, show: Callable[[], None]) -> None:
        """Return when every job has ended. `show` is called several times a second, and Ctrl-C stops the jobs."""
        try:
            asyncio.run(self._run(show))
        except OSError as error:
            for each in self.watched:
                if not each.ended:
                    each.ended, each.outcome = True, Outcome("failed", f"{error}.")

    async def _run(self, show: Callable[[], None]) -> None:
        told, next_look = False, 0.0
        with stop_on_signals(self.stop):
            while (going := [each for each in self.watched if not each.ended]) or self._awaits_jobs():
                if monotonic() > next_look:
                    had, self._has_workers, next_look = self._has_workers, self._place.has_workers(), monotonic() + 2
                    if had and not self._has_workers:
                        self.news.append("the cluster has no workers; waiting for one")
                if going and all(map(self._overdue, going)):
                    self.stop("the duration is over")
                if self.stopping and not told:
                    told = True
                    self._place.stop()
                self._opening = sum(each.opening for each in going)
                for each in going:
                    self._tend(each)
                show()
                await asyncio.sleep(_TICK_S * max(len(going) / LARGE_WARD, 1) if self._restart else _TICK_S)

    def _awaits_jobs(self) -> bool:
        empty = all(each.dismissed for each in self.watched)
        return empty and not self.stopping and monotonic() < self._empty_until

    def _overdue(self, each: Watched) -> bool:
        """Whether a device has not come, or come back, within the time that the job was to last."""
        job, starting = each.job, each.state == "starting" and each.status is None
        late = job.live and job.duration_s is not None and monotonic() - each.began > job.duration_s + _SILENT_S
        return late and not starting and each.state not in ("running", "silent", "leaving")

    def _tend(self, each: Watched) -> None:
        if each.future and each.future.done():
            self._conclude(each, _outcome(each.future))
        elif (self.stopping or each.dismissed) and not (each.future and self._has_workers):
            each.ended = True
        elif each.future is None and each.job.neighbours >= LARGE_WARD and self._opening >= _MOST_OPENING:
            if not each.started:
                each.began = monotonic()
        elif each.future is None and monotonic() >= each.due:
            # A failed node leaves the recording going, so a fault that returns must not keep cutting into it.
            grace_s = min(10.0 * 2 ** min(each.degradations, 9), 3600) if self._restart and each.job.paced else None
            each.forget()
            each.start_id, each.started, self._opening = uuid4().hex, monotonic(), self._opening + 1
            each.future = self._place.submit(each.job._replace(grace_s=grace_s, start_id=each.start_id), each.hear)

    def _conclude(self, each: Watched, outcome: Outcome) -> None:
        before, each.future = each.outcome, None
        if outcome.state == "stopped" and self.stopping and not each.starts:
            outcome = before or (Outcome("failed", "no signal ever came.") if each.job.live else outcome)
        each.outcome, wait_s = outcome, 1.0
        if outcome.state == "failed":
            each.failures = 1 if each.job.paced and each.signal_s >= _HEALTHY_S else each.failures + 1
            wait_s = min(2.0 ** min(each.failures - 1, 10), _MOST_WAIT_S)
        elif outcome.state == "degraded":
            each.degradations, wait_s = each.degradations + 1, 0.0
        hopeless = not self._restart or (each.failures >= MOST_FAILURES and not each.job.live)
        over = outcome.state == "done" or (outcome.state == "failed" and hopeless)
        each.ended = self.stopping or each.dismissed or (over and not each.changed)
        if each.changed:
            each.changed, wait_s = False, 0.0
        each.due = monotonic() + wait_s
        if outcome.state != "busy" or outcome != before:
            again = "" if each.ended else f" (next start in {wait_s:g} s)"
            each.news.append(": ".join(filter(None, outcome)) + again)


def _outcome(future: Future[Outcome]) -> Outcome:
    try:
        return future.result()
    except Exception as error:
        return Outcome("failed", f"{type(error).__name__}: {error}")
