"""Where jobs run: on this machine, or on a Dask cluster."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from importlib.util import find_spec
from typing import Protocol

from pulsegraph.engine import UserError

from .attempt import attempt
from .child import STOP
from .job import Job, JobStatus, Outcome


class Executor(Protocol):
    """Runs jobs."""

    def submit(self, job: Job, on_status: Callable[[JobStatus], None]) -> Future[Outcome]:
        """Start a job once, as soon as there is room. `on_status` is called on some other thread."""

    def has_workers(self) -> bool:
        """Whether anything is there to run a job. Raises ConnectionError if the place is gone for good."""

    def stop(self) -> None:
        """Ask every job to stop cleanly."""

    def order(self, start_id: str, order: str) -> None:
        """Tell one start of a job to STOP or to LEAVE."""

    def close(self) -> None:
        """Let go. A job that still runs then stops by itself."""


class LocalExecutor:
    """Runs `slots` jobs at a time."""

    def __init__(self, slots: int) -> None:
        self._pool = ThreadPoolExecutor(slots, "pulsegraph job")
        self._order: str | None = None
        self._orders: dict[str, str] = {}

    def submit(self, job: Job, on_status: Callable[[JobStatus], None]) -> Future[Outcome]:
        return self._pool.submit(attempt, job, on_status, lambda: self._orders.get(job.start_id, self._order))

    def has_workers(self) -> bool:
        return True

    def stop(self) -> None:
        self._order = STOP

    def order(self, start_id: str, order: str) -> None:
        self._orders[start_id] = order

    def close(self) -> None:
        self.stop()
        self._pool.shutdown()


def open_executor(scheduler: str | None, slots: int, all_at_once: bool) -> Executor:
    """This machine, or the cluster of a scheduler, where a job takes one thread of a worker unless `all_at_once`."""
    if scheduler is None:
        return LocalExecutor(slots)
    if not find_spec("distributed"):
        raise UserError('--scheduler needs Dask. Install it with: pip install "pulsegraph[cluster]"')
    from .cluster import Cluster

    return Cluster(scheduler, all_at_once)
