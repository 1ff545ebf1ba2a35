"""Jobs as Dask tasks. Dask places them, and runs those of a lost worker again on another.

A task only attends the job's own process, so a job that crashes takes no worker with it. What keeps a second writer
out is the lock on the job's folder: a successor is `busy` until the process before it has gone.
"""

import logging
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from importlib.metadata import version
from typing import Any
from uuid import uuid4

from distributed import Client, Event, get_worker, secede

from pulsegraph.engine import UserError
from pulsegraph.nodes.views.standing_alarm import StandingAlarm

from .attempt import attempt
from .child import LEAVE, STOP
from .job import Job, JobStatus, Outcome

_CONNECT_S = 10


class Cluster:
    """The workers of one scheduler."""

    def __init__(self, address: str, all_at_once: bool) -> None:
        if not address.strip():  # Dask would take no address as a wish for a cluster of its own
            raise UserError("--scheduler needs an address, such as tcp://127.0.0.1:8786.")
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # a lost scheduler is told without its trace
        try:
            self._client = Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise UserError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        self._check_workers()
        self._address = address
        self._all_at_once = all_at_once
        self._topic = f"pulsegraph-{uuid4().hex}"
        self._listeners: dict[str, Callable[[JobStatus], None]] = {}
        self._executor = self._client.get_executor(pure=False)
        self._client.subscribe_topic(self._topic, self._on_notice)

    def submit(self, job: Job, on_status: Callable[[JobStatus], None]) -> Future[Outcome]:
        self._check()
        self._listeners[job.run_name] = on_status
        future: Future[Outcome] = self._executor.submit(
            pulsegraph_job, _PickledJob(job), self._topic, self._all_at_once
        )
        return future

    def has_workers(self) -> bool:
        self._check()
        return bool(self._client.nthreads())

    def stop(self) -> None:
        self._check()
        Event(self._topic, self._client).set()

    def order(self, start_id: str, order: str) -> None:
        self._check()
        if order == LEAVE:
            Event(f"{self._topic}-{start_id}-{LEAVE}", self._client).set()
        Event(f"{self._topic}-{start_id}", self._client).set()

    def close(self) -> None:
        with suppress(OSError):
            self._client.close()

    def _check_workers(self) -> None:
        """This also loads pulsegraph in each, or else the first to have loaded it would take most of the beds."""
        answers = self._client.run(_version, on_error="return")
        if wrong := [f"{worker} has {found!r}" for worker, found in answers.items() if found != _version()]:
            self.close()
            raise UserError(f"every worker needs pulsegraph {_version()}, but {'; '.join(wrong)}.")

    def _check(self) -> None:
        if self._client.status != "running":
            raise ConnectionError(f"the Dask scheduler at {self._address} is gone")

    def _on_notice(self, event: tuple[float, dict[str, Any]]) -> None:
        status = JobStatus(**event[1]["status"])
        standing = [StandingAlarm(*each) for each in status.standing]
        self._listeners[event[1]["job"]](status._replace(standing=standing))


def _version() -> str:
    return version("pulsegraph")


class _PickledJob:
    """Keeps Dask from looking into a job, and from taking its text for the keys of other tasks."""

    def __init__(self, job: Job) -> None:
        self.job = job


def pulsegraph_job(parcel: _PickledJob, topic: str, long_running: bool) -> Outcome:
    """The task. It stops its job when told to, when its worker closes, and when the client has gone."""
    worker = get_worker()
    key = worker.get_current_task()
    stop = Event(topic)
    ordered, leave = (Event(f"{topic}-{parcel.job.start_id}{ending}") for ending in ("", f"-{LEAVE}"))
    if long_running:
        secede()

    def on_status(status: JobStatus) -> None:
        content = status._asdict() | {
            "standing": [tuple(each) for each in status.standing]
        }  # msgpack takes no subclass
        worker.log_event(topic, {"job": parcel.job.run_name, "status": content})

    def stopping() -> str | None:
        task = worker.state.tasks.get(key)
        if worker.status.name not in ("running", "paused") or task is None or task.state == "cancelled":
            return LEAVE
        try:
            if long_running and ordered.is_set():
                return LEAVE if leave.is_set() else STOP
            return STOP if stop.is_set() else None
        except Exception:  # one lost message must not end a recording; a worker without a scheduler closes
            return None

    return attempt(parcel.job, on_status, stopping)
