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
    """Does jobs in turn. A job takes the place of any earlier one with its key, whose result is then dropped."""

    _done = Signal(object, object)

    def __init__(self, refused: Callable[[str], object]) -> None:
        """`refused` gets the text of a UserError that a job raises."""
        super().__init__()
        self._refused = refused
        self._waiting: dict[str, _Job] = {}
        self._wanted: dict[str, _Job] = {}
        self._changed = threading.Condition()
        self._closed = False
        self._done.connect(self._deliver)
        threading.Thread(target=self._work, daemon=True).start()

    def ask(self, key: str, work: Callable[[], Value], then: Callable[[Value], object]) -> None:
        """Do `work`, and give its result to `then` on the window's thread."""
        with self._changed:
            self._waiting[key] = self._wanted[key] = _Job(key, work, then)
            self._changed.notify()

    def forget(self, key: str) -> None:
        """Drop a job, or its result."""
        with self._changed:
            self._waiting.pop(key, None)
            self._wanted.pop(key, None)

    def busy(self, *keys: str) -> bool:
        """Whether the result of one of these jobs, or without keys of any, is still to come."""
        return any(key in self._wanted for key in keys or self._wanted)

    def close(self) -> None:
        """Drop all. A job that has begun ends by itself."""
        with self._changed:
            self._closed = True
            self._wanted = {}
            self._changed.notify()

    def _work(self) -> None:
        outcome: Callable[[], object]
        while job := self._next():
            try:
                outcome = partial(job.then, job.work())
            except UserError as error:
                outcome = partial(self._refused, str(error))
            except Exception as error:  # a bug, which keeps its traceback
                outcome = partial(_throw, error)
            with self._changed:
                if not self._closed:
                    self._done.emit(job, outcome)

    def _next(self) -> _Job | None:
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._closed)
            return None if self._closed else self._waiting.pop(next(iter(self._waiting)))

    def _deliver(self, job: _Job, outcome: Callable[[], object]) -> None:
        if self._wanted.get(job.key) is job:
            del self._wanted[job.key]
            outcome()


def _throw(error: Exception) -> None:
    raise error
