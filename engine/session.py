"""A run in the background, which a program follows and steers."""

from __future__ import annotations

import asyncio
import atexit
import inspect
import threading
from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError, wait
from contextlib import suppress
from typing import Any, Self, TypeVar

from .errors import UserError
from .logs import LOGGER
from .result import Result, Table, succeeded
from .runner import Runner
from .subscriptions import RowIterator, SessionTap
from .tasks import Source

Value = TypeVar("Value")

_BACKLOG_ROWS = 10_000
_POLL_S = 0.5  # Windows delivers Ctrl-C only between waits
_TELL_WAITING_S = 3.0
_running: set[Session] = set()


class Session:
    """A run that goes on in a thread of its own. Get one from `Graph.start`.

    Use it in a `with` or an `async with` block, which waits until the input is open and stops the run at its end.
    Without a block, call `stop`. The methods may be called from any thread, also from a callback.

    Args:
        runner: The run, which has not begun.
    """

    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._context = runner.context
        self._started: Future[asyncio.AbstractEventLoop] = Future()
        self._stop_asked: Future[str] = Future()
        self._ended: Future[Result] = Future()
        self._is_executing = True
        self._callbacks: list[threading.Thread] = []
        self._callback_errors: list[Exception] = []
        runner._on_started.append(lambda: self._started.set_result(asyncio.get_running_loop()))
        _running.add(self)
        threading.Thread(target=self._work, name="pulsegraph run", daemon=True).start()

    @property
    def running(self) -> bool:
        """Whether the run has yet to end."""
        return not self._ended.done()

    @property
    def result(self) -> Result:
        """The outcome, once the run has ended."""
        if self.running:
            raise UserError("the run has not ended, so it has no result yet. Call `stop` or `wait`, or read `latest`.")
        return self._ended.result()

    def on(self, stream: str, callback: Callable[[Any], object], *, backlog: int = _BACKLOG_ROWS) -> RowIterator:
        """Call a function with each row of a stream, in order, on a thread of its own.

        If the function raises, it is not called again and the run goes on. `stop`, `wait` or the end of the block then
        raises that error. What is returned counts the `missed` rows, and its `close` ends the calls.

        Args:
            stream: The name of a stream of rows, such as `beats`.
            callback: A plain function that takes one row.
            backlog: As for `rows`.
        """
        if not callable(callback) or inspect.iscoroutinefunction(callback):
            raise UserError("`on` takes a plain function of one row. In async code, write `async for` over `rows`.")
        rows = self.rows(stream, backlog=backlog)
        thread = threading.Thread(target=self._call_back, args=(rows, callback), name="pulsegraph callback")
        thread.daemon = True
        thread.start()
        self._callbacks.append(thread)
        return rows

    def rows(self, stream: str, *, backlog: int = _BACKLOG_ROWS) -> RowIterator:
        """Follow a stream with `for` or `async for`.

        A live or `realtime` run gives the rows from now on. Any other run gives all its rows, and drops none.

        Args:
            stream: The name of a stream of rows, such as `beats`.
            backlog: How many rows may wait for a slow reader. Beyond that the oldest are dropped, and counted.
        """
        return self._tap().subscribe(stream, backlog)

    def latest(self, stream: str, seconds: float) -> Table:
        """Return the last seconds of a signal or of a stream of rows, as arrays by column.

        Args:
            stream: The name of a stream, or `NODE.CHANNEL`.
            seconds: How far to go back from the newest sample of the input. At most the `keep_s` of `Graph.start`.
        """
        tap = self._tap()
        with suppress(_RunEnded):
            self._call(lambda: None)
        return tap.latest(stream, seconds)

    def mark(self, text: str, time_s: float | None = None) -> None:
        """Put a marker on the timeline.

        Args:
            text: The text of the marker.
            time_s: Its time. By default it is the present, which for a `Push` is the last sample pushed.
        """
        if not isinstance(text, str) or not text:
            raise UserError(f"a marker needs a text, and {text!r} is none.")
        if time_s is not None and not 0 <= time_s < 1e9:
            raise UserError(f"a marker's time is in seconds from the run's first sample, which {time_s!r} is not.")
        if not self._call(lambda: self._context.mark(text, time_s)):
            raise UserError("the marker was not taken: the run is ending, or has no input that takes markers.")

    def set(self, node: str, /, **settings: Any) -> float:
        """Change settings that a node declares changeable, and return the time from which they hold.

        They hold from the next sample of the input. The change is written to run.json, and a replay repeats it.

        Args:
            node: The name of the node.
            settings: The new values.
        """
        return self._call(lambda: self._context.change(node, settings))

    def stop(self) -> Result:
        """End the run once all that was pushed or read has been analysed and stored. Then do as `wait` does."""
        self._ask_to_stop("stop()")
        return self.wait()

    def wait(self) -> Result:
        """Wait until the run has ended and the callbacks have had their rows, and return the result.

        It raises UserError for a mistake in the graph, RunError if a node failed, or the error of a callback.
        """
        _wait_for(self._ended)
        if threading.current_thread() in self._callbacks:  # it cannot wait for itself
            return self._ended.result()
        for thread in self._callbacks:
            while thread.is_alive():
                thread.join(_POLL_S)
        result = succeeded(self._ended.result())
        if self._callback_errors:
            raise self._callback_errors[0]
        return result

    def __enter__(self) -> Self:
        try:
            self._loop()
        except KeyboardInterrupt:
            self._ask_to_stop("SIGINT")
            raise
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None:
            self.stop()
            return
        self._ask_to_stop(f"{kind.__name__} in the program")
        with suppress(Exception):  # it has been logged, and must not hide the program's own error
            self.wait()

    async def __aenter__(self) -> Self:
        try:
            await asyncio.to_thread(self._loop)
        except asyncio.CancelledError:
            self._ask_to_stop("cancelled")
            raise
        return self

    async def __aexit__(self, kind: type[BaseException] | None, *_: object) -> None:
        await asyncio.to_thread(self.__exit__, kind)

    def _work(self) -> None:
        try:
            self._ended.set_result(asyncio.run(self._execute()))
        except BaseException as error:  # whoever waits for the run gets it
            if not self._context.stop_reason:
                LOGGER.error("the run has ended: %s", error)
            self._ended.set_exception(error)
        if not self._started.done():
            self._started.set_exception(self._ended.exception() or _RunEnded())
        _running.discard(self)

    async def _execute(self) -> Result:
        stopping = asyncio.create_task(self._stop_when_asked())
        asyncio.get_running_loop().call_later(_TELL_WAITING_S, self._tell_waiting)
        try:
            return await self._runner.execute()
        finally:
            self._is_executing = False
            stopping.cancel()

    async def _stop_when_asked(self) -> None:
        self._context.stop(await asyncio.wrap_future(self._stop_asked))

    def _ask_to_stop(self, reason: str) -> None:
        with suppress(InvalidStateError):  # it has been asked before, or has ended
            self._stop_asked.set_result(reason)

    def _tell_waiting(self) -> None:
        for node in self._context.nodes:
            if node.status and not self._started.done():
                LOGGER.warning("%s: %s", node.name, node.status)

    def _loop(self) -> asyncio.AbstractEventLoop:
        """The run's loop, once its nodes have started. Raises what kept them from starting."""
        _wait_for(self._started)
        return self._started.result()

    def _tap(self) -> SessionTap:
        self._loop()
        return next(node for node in self._context.nodes if isinstance(node, SessionTap))

    def _call(self, work: Callable[[], Value]) -> Value:
        """Do some work on the run's loop, after all that has been pushed so far."""
        loop = self._loop()
        outcome: Future[Value] = Future()

        async def call() -> None:
            for node in self._context.nodes:
                if isinstance(node, Source):
                    await node.flush()
            try:
                outcome.set_result(work())
            except Exception as error:
                outcome.set_exception(error)

        with suppress(RuntimeError):  # the loop has closed
            loop.call_soon_threadsafe(lambda: self._is_executing and loop.create_task(call()))
        _wait_for(outcome, self._ended)
        if not outcome.done():
            raise _RunEnded()
        return outcome.result()

    def _call_back(self, rows: RowIterator, callback: Callable[[Any], object]) -> None:
        try:
            for row in rows:
                callback(row)
        except Exception as error:
            LOGGER.exception("the callback for %s failed, and is not called again. The run goes on.", rows.stream)
            self._callback_errors.append(error)
            rows._discard()


class _RunEnded(UserError):
    def __init__(self) -> None:
        super().__init__("the run has ended.")


def _wait_for(*futures: Future[Any]) -> None:
    """Wait until any is done."""
    while not wait(futures, _POLL_S, "FIRST_COMPLETED").done:
        pass


def _stop_all() -> None:
    """A program that ends without `stop` still leaves whole files."""
    for session in list(_running):
        session._ask_to_stop("the program ended")
        _wait_for(session._ended)


# The sinks need thread pools, which Python shuts down before it calls the functions of `atexit`.
getattr(threading, "_register_atexit", atexit.register)(_stop_all)
