"""Sees jobs through to their ends: starts them, hears from them, and starts them again."""

import asyncio
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from pathlib import Path
from time import monotonic
from uuid import uuid4

from pulsegraph.engine import stop_on_signals
from pulsegraph.engine.store import peek_manifest

from .child import LEAVE, STOP
from .executors import Executor
from .job import Job, JobStatus, Outcome
from .pacing import LARGE_WARD, slowdown

MOST_FAILURES = 5
"""After this many failures in a row a file or a simulation is given up. A device never is."""
_MOST_WAIT_S = 60.0
_FIRST_GRACE_S = 10.0
_MOST_GRACE_S = 3600.0
_HEALTHY_S = 60.0  # a start that brought this much signal makes the next failure a first one
_SILENT_S = 10.0
_TICK_S = 0.1
_BACKUP_EVERY_S = 15.0
# Beds that all start at once starve each other, and then keep searching for their devices.
_MOST_OPENING = 12
_LONGEST_OPENING_S = 20.0
_FINAL_STATES = {"done": "done", "stopped": "stopped", "busy": "stopped", "failed": "failed", "degraded": "failed"}


class SupervisedJob:
    """A job, and what is known of it."""

    def __init__(self, job: Job) -> None:
        self.job = job._replace(run_name=job.folder.name)
        self.outcome: Outcome | None = None
        """Of the last start, unless it has been heard running since."""
        self.ended = False
        self.starts = 0
        """How many processes have been heard to bring signal."""
        self.lost = 0
        """Samples and rows, over all its starts."""
        self.messages: deque[str] = deque(maxlen=200)
        self.future: Future[Outcome] | None = None
        self.due = 0.0
        self.began = monotonic()
        self.start_id = ""
        self.started = 0.0
        self.dismissed = self.changed = False
        """Whether it has been told to end for good, or to start again as another job."""
        self.failures = self.degradations = 0
        self._changing = threading.Lock()
        self._status: JobStatus | None = None
        self._status_at = self._backup_due = 0.0
        self._first_s: float | None = None

    @property
    def status(self) -> JobStatus | None:
        """The job's status, unless that is stale."""
        return self._status if self.future and monotonic() - self._status_at < _SILENT_S else None

    @property
    def heard_s(self) -> float:
        """How long ago its status came."""
        return monotonic() - self._status_at

    @property
    def state(self) -> str:
        if self.dismissed and not self.ended:
            return "leaving"
        if self.ended:
            if self.outcome is None:
                return "stopped"
            return _FINAL_STATES[self.outcome.state]
        if self.status and self.status.time_s is not None:
            return "running"
        if self.outcome:
            return "waiting" if self.outcome.state == "busy" else "restarting"
        return "silent" if self._status and not self.status else "starting"

    @property
    def opening(self) -> bool:
        """Whether its process has just been started, and has neither brought signal nor said what it waits for."""
        status = self._status
        recent = monotonic() - self.started < _LONGEST_OPENING_S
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

    def on_status(self, status: JobStatus) -> None:
        """Take a status, on any one thread."""
        self.messages.extend(status.notices)
        with self._changing:
            if status.run_id and self.job.paced:
                self.job = self.job._replace(folder=Path(status.folder), run_id=status.run_id)
                self._back_up_manifest()
            elif status.run_id:
                self.job = self.job._replace(folder=Path(status.folder))
        before = self._status
        if status.time_s is not None and _is_first_signal(status, before):
            self.starts += 1
            self._first_s = status.time_s
            before = None
            self.messages.append(f"running as process {status.pid} on {status.host}")
        if status.time_s is not None:
            self.lost += status.lost - (before.lost if before else 0)
            if self.future and not self.future.done():
                self.outcome = None
        self._status = status
        self._status_at = monotonic()

    def take_over(self, job: Job) -> None:
        """Go on in the same folder as this job."""
        with self._changing:
            self.job = self.job._replace(
                name=job.name, graph=job.graph, live=job.live, concurrent_runs=job.concurrent_runs, relays=job.relays
            )

    def _back_up_manifest(self) -> None:
        if monotonic() > self._backup_due:
            manifest = peek_manifest(self.job.folder)
            if manifest and manifest.get("run_id") == self.job.run_id and manifest["duration_s"]:
                self.job = self.job._replace(manifest=manifest)
                self._backup_due = monotonic() + _BACKUP_EVERY_S * slowdown(self.job.concurrent_runs)

    def forget(self) -> None:
        """Before another start."""
        self._status = None


class Supervisor:
    """With `restart`, a job that fails starts again after 1, 2, 4 ... 60 s. One that was interrupted always does."""

    def __init__(self, jobs: Sequence[Job], executor: Executor, restart: bool, empty_s: float = 0.0) -> None:
        """Without any job that is not dismissed, it waits for one until `empty_s` after its start."""
        self.watched = [SupervisedJob(job) for job in jobs]
        self.messages: deque[str] = deque()
        """What concerns all the jobs."""
        self._has_workers = True
        self._opening = 0
        self._executor = executor
        self._restart = restart
        self.stopping = False
        self._empty_until = monotonic() + empty_s

    def stop(self, reason: str) -> None:
        """Stop every job cleanly."""
        self.stopping = True

    def add(self, job: Job) -> SupervisedJob:
        """Take on another job."""
        self.watched.append(SupervisedJob(job))
        return self.watched[-1]

    def dismiss(self, each: SupervisedJob) -> None:
        """Stop one job for good."""
        each.dismissed = True
        if each.future:
            self._executor.order(each.start_id, STOP)

    def change(self, each: SupervisedJob, job: Job) -> None:
        """Start a job again at once, in its new form."""
        each.take_over(job)
        each.ended = False
        each.changed = bool(each.future)
        each.due = 0.0
        each.failures = 0
        if each.future:
            self._executor.order(each.start_id, LEAVE)

    def run(self, show: Callable[[], None]) -> None:
        """Return when every job has ended. `show` is called several times a second, and Ctrl-C stops the jobs."""
        try:
            asyncio.run(self._run(show))
        except OSError as error:
            for each in self.watched:
                if not each.ended:
                    each.ended = True
                    each.outcome = Outcome("failed", f"{error}.")

    async def _run(self, show: Callable[[], None]) -> None:
        told = False
        next_look = 0.0
        with stop_on_signals(self.stop):
            while (going := [each for each in self.watched if not each.ended]) or self._awaits_jobs():
                if monotonic() > next_look:
                    had = self._has_workers
                    self._has_workers = self._executor.has_workers()
                    next_look = monotonic() + 2
                    if had and not self._has_workers:
                        self.messages.append("the cluster has no workers; waiting for one")
                if going and all(map(self._overdue, going)):
                    self.stop("the duration is over")
                if self.stopping and not told:
                    told = True
                    self._executor.stop()
                self._opening = sum(each.opening for each in going)
                for each in going:
                    self._advance(each)
                show()
                await asyncio.sleep(_TICK_S * slowdown(len(going)) if self._restart else _TICK_S)

    def _awaits_jobs(self) -> bool:
        empty = all(each.dismissed for each in self.watched)
        return empty and not self.stopping and monotonic() < self._empty_until

    def _overdue(self, each: SupervisedJob) -> bool:
        """Whether a device has not come, or come back, within the time that the job was to last."""
        job = each.job
        starting = each.state == "starting" and each.status is None
        late = job.live and job.duration_s is not None and monotonic() - each.began > job.duration_s + _SILENT_S
        return late and not starting and each.state not in ("running", "silent", "leaving")

    def _advance(self, each: SupervisedJob) -> None:
        if each.future and each.future.done():
            self._conclude(each, _outcome(each.future))
        elif (self.stopping or each.dismissed) and not (each.future and self._has_workers):
            each.ended = True
        elif each.future is None and each.job.concurrent_runs >= LARGE_WARD and self._opening >= _MOST_OPENING:
            if not each.started:
                each.began = monotonic()
        elif each.future is None and monotonic() >= each.due:
            # A failed node leaves the recording going, so a fault that returns must not keep cutting into it.
            grace_s = None
            if self._restart and each.job.paced:
                grace_s = _doubled(_FIRST_GRACE_S, each.degradations, _MOST_GRACE_S)
            each.forget()
            each.start_id = uuid4().hex
            each.started = monotonic()
            self._opening += 1
            each.future = self._executor.submit(
                each.job._replace(grace_s=grace_s, start_id=each.start_id), each.on_status
            )

    def _conclude(self, each: SupervisedJob, outcome: Outcome) -> None:
        before = each.outcome
        each.future = None
        if outcome.state == "stopped" and self.stopping and not each.starts:
            outcome = before or (Outcome("failed", "no signal ever came.") if each.job.live else outcome)
        each.outcome = outcome
        wait_s = 1.0
        if outcome.state == "failed":
            each.failures = 1 if each.job.paced and each.signal_s >= _HEALTHY_S else each.failures + 1
            wait_s = _doubled(1.0, each.failures - 1, _MOST_WAIT_S)
        elif outcome.state == "degraded":
            each.degradations += 1
            wait_s = 0.0
        give_up = not self._restart or (each.failures >= MOST_FAILURES and not each.job.live)
        over = outcome.state == "done" or (outcome.state == "failed" and give_up)
        each.ended = self.stopping or each.dismissed or (over and not each.changed)
        if each.changed:
            each.changed = False
            wait_s = 0.0
        each.due = monotonic() + wait_s
        if outcome.state != "busy" or outcome != before:
            again = "" if each.ended else f" (next start in {wait_s:g} s)"
            each.messages.append(": ".join(filter(None, outcome)) + again)


def _is_first_signal(status: JobStatus, before: JobStatus | None) -> bool:
    """Whether a status is the first with signal from its process."""
    return before is None or before.time_s is None or (before.host, before.pid) != (status.host, status.pid)


def _doubled(first_s: float, times: int, most_s: float) -> float:
    """An exponential back-off."""
    return min(first_s * 2.0 ** min(times, 20), most_s)


def _outcome(future: Future[Outcome]) -> Outcome:
    try:
        return future.result()
    except Exception as error:
        return Outcome("failed", f"{type(error).__name__}: {error}")
