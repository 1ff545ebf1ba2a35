"""Work that would freeze the window, on a thread of its own."""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

from PySide6.QtCore import QObject, Signal

from pulsegraph.engine import UserError

Value = TypeVar("Value")


class _Job(NamedTuple):
    key: str
    work: Callable[[], Any]
    then: Callable[[Any], object]


class Worker(QObject):
    """Does jobs in turn. A job takes the place of any earlier one with its key, whose result is then dropped.

    A job refers to widgets, and Python frees an object on the thread that drops its last reference. If that is not
    the window's thread, Qt may crash. So each job has a thread of its own, and the window's thread holds the job and
    its worker until that thread has ended.
    """

    _done = Signal(object)

    def __init__(self, refused: Callable[[str], object]) -> None:
        """`refused` gets the text of a UserError that a job raises."""
        super().__init__()
        self._refused = refused
        self._waiting: dict[str, _Job] = {}
        self._wanted: dict[str, _Job] = {}
        self._closed = False
        self._done.connect(self._deliver)

    def ask(self, key: str, work: Callable[[], Value], then: Callable[[Value], object]) -> None:
        """Do `work`, and give its result to `then` on the window's thread."""
        if not self._closed:
            self._waiting[key] = self._wanted[key] = _Job(key, work, then)
            self._start_next()

    def forget(self, key: str) -> None:
        """Drop a job, or its result."""
        self._waiting.pop(key, None)
        self._wanted.pop(key, None)

    def busy(self, *keys: str) -> bool:
        """Whether the result of one of these jobs, or without keys of any, is still to come."""
        return any(key in self._wanted for key in keys or self._wanted)

    def close(self) -> None:
        """Drop all. A job that has begun ends by itself."""
        self._closed = True
        self._waiting.clear()
        self._wanted.clear()

    def _start_next(self) -> None:
        if self._waiting and self not in _running:
            job = self._waiting.pop(next(iter(self._waiting)))
            thread = threading.Thread(target=self._work, args=(job,), daemon=True)
            _running[self] = job, thread
            thread.start()

    def _work(self, job: _Job) -> None:
        outcome: Callable[[], object]
        try:
            outcome = partial(job.then, job.work())
        except UserError as error:
            outcome = partial(self._refused, str(error))
        except Exception as error:  # a bug, which keeps its traceback
            outcome = partial(_throw, error)
        self._done.emit(outcome)

    def _deliver(self, outcome: Callable[[], object]) -> None:
        job, thread = _running.pop(self)
        thread.join()
        self._start_next()
        if self._wanted.get(job.key) is job:
            del self._wanted[job.key]
            outcome()


_running: dict[Worker, tuple[_Job, threading.Thread]] = {}


def _throw(error: Exception) -> None:
    raise error
