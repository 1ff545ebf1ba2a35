"""Runs connected nodes: sources and async nodes as tasks, the rest by direct calls in topological order."""

from __future__ import annotations

import asyncio
import math
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from time import monotonic, perf_counter
from typing import NamedTuple

from .bookkeeping import Bookkeeping
from .calls import step_of
from .context import RunContext
from .errors import UserError
from .node import Node
from .tasks import AsyncNode, Sink, Source
from .threads import apart

_TURN_S = 0.02  # how long a source may keep the event loop to itself
_QUICK_S = 0.0005
_TIME_EVERY = 31
_LEAD_S = 30.0  # how far one file may be read ahead of another
_REST_S = 0.7  # times the run's slack
_PREPARING = "preparing the analysis, which is slow only the first time"


class Failure(NamedTuple):
    """A node that raised. `trace` is empty for a mistake in the input."""

    node: str
    message: str
    trace: str


class _Worker:
    """The task of one async node."""

    def __init__(self, node: AsyncNode, scheduler: Scheduler) -> None:
        self.node, self._scheduler = node, scheduler
        self._wake, self._hurry, self._idle = asyncio.Event(), asyncio.Event(), asyncio.Event()
        self._idle.set()
        self.task = asyncio.create_task(self._work())

    def wake(self) -> None:
        if not isinstance(self.node, Sink) or self.node.has_work():
            self._idle.clear()
            self._wake.set()

    async def catch_up(self) -> None:
        self._hurry.set()
        while not self._idle.is_set():
            if self.task.done():  # a loop that is shut down cancels every task, and the sink must still flush
                self._wake.set()
                self.task = asyncio.create_task(self._work())
            waiting = asyncio.ensure_future(self._idle.wait())
            try:
                await asyncio.wait([waiting, self.task], return_when=asyncio.FIRST_COMPLETED)
            finally:
                waiting.cancel()
        self._hurry.clear()

    async def _work(self) -> None:
        node, book, rested_at = self.node, self.node.__engine__, 0.0
        while True:
            await self._wake.wait()
            if (rest_s := rested_at - monotonic()) > 0:
                with suppress(TimeoutError):
                    async with asyncio.timeout(rest_s):
                        await self._hurry.wait()
            self._wake.clear()
            if book.state == "running" or (book.state == "isolated" and not book.streams):
                began = perf_counter()
                with self._scheduler.guard(node):
                    await node.process()
                book.spent_s += perf_counter() - began
                self._scheduler.pump()
            if not self._wake.is_set():
                self._idle.set()
            rested_at = monotonic() + node.pause_s


class Scheduler:
    """Drives the started nodes of a run, given in topological order, until the sources end or the run is stopped."""

    def __init__(self, run: RunContext) -> None:
        self.failures: list[Failure] = []
        self._run = run
        self._active = [node.__engine__ for node in run.nodes if not isinstance(node, Source)]
        self._waiting: set[Bookkeeping] = set()
        self._called: list[Bookkeeping] = []
        """The active nodes, less those that are not ready or are resting. These stay due."""
        self._resting, self._round_at = False, 0.0
        self._sources: dict[Bookkeeping, asyncio.Task[None]] = {}
        self._workers: dict[Bookkeeping, _Worker] = {}
        self._turn_ends = 0.0
        self._quick, self._untimed, self._weight = 0, 0, 1
        self._paced_from: float | None = None

    async def run(self) -> None:
        """Run to the end, and let every node finish."""
        for node in self._run.nodes:
            if isinstance(node, AsyncNode):
                self._workers[node.__engine__] = worker = _Worker(node, self)
                node.__engine__.step = worker.wake
            else:
                node.__engine__.step = step_of(node)
        self._waiting = {node.__engine__ for node, _ in self._run._beforehand}
        self._resting = self._run.live and self._run._slack > 1
        self._arrange()
        self._preparing = asyncio.create_task(self._prepare())
        for node in self._run.nodes:
            if isinstance(node, Source):
                book = node.__engine__
                book.pump, book.give_way, book.pace = (
                    self._pump_in_rounds if self._resting else self.pump,
                    partial(self._give_way, node),
                    partial(self._pace, node),
                )
                self._sources[book] = asyncio.create_task(self._produce(node))
        self._run._on_stop = self._stop_sources
        if self._run.stop_reason:
            self._stop_sources()
        try:
            await asyncio.gather(*self._sources.values(), return_exceptions=True)
        finally:
            self._run._on_stop = None
            await self._stop_waiting()
            for node in self._run.nodes:
                await self._finish(node.__engine__)
            for worker in self._workers.values():
                worker.task.cancel()
            await asyncio.gather(*(worker.task for worker in self._workers.values()), return_exceptions=True)

    def pump(self) -> bool:
        """Call each node whose inputs have moved. Returns whether the caller should give way to other tasks."""
        if not self._untimed:
            return self._timed_pump()
        self._untimed -= 1
        for book in self._called:
            if book.due:
                book.due = False
                try:
                    book.step()
                except Exception as error:
                    self._fail(book, error)
        return False

    def _timed_pump(self) -> bool:
        """Reading the clock can cost as much as a filter, so of many quick passes one is timed and stands for all."""
        began = before = perf_counter()
        for book in self._called:
            if book.due:
                book.due = False
                try:
                    book.step()
                except Exception as error:
                    self._fail(book, error)
                now = perf_counter()
                book.spent_s += self._weight * (now - before)
                before = now
        self._quick = self._quick + 1 if before - began < _QUICK_S else 0
        self._untimed = _TIME_EVERY - 1 if self._quick >= _TIME_EVERY else 0
        self._weight = self._untimed + 1
        return before > self._turn_ends

    @contextmanager
    def guard(self, node: Node) -> Iterator[None]:
        """Turn an exception into the isolation of `node`."""
        try:
            yield
        except Exception as error:
            self._fail(node.__engine__, error)

    def _arrange(self) -> None:
        ready = (book for book in self._active if book not in self._waiting)
        self._called = [book for book in ready if not (self._resting and book.streams)]

    async def _prepare(self) -> None:
        """Do what the nodes need done beforehand. No ring drops anything until they have caught up."""
        if not self._waiting:
            return
        streams = [stream for node in self._run.nodes for stream in node.__engine__.streams]
        for stream in streams:
            stream._lossy = False
        self._run._analysed_s = self._run.time_s
        for node, work in self._run._beforehand:
            status, node.status = node.status, _PREPARING
            try:
                with self.guard(node):
                    await apart(work)
            finally:
                node.status = status
        self._waiting.clear()
        self._analyse()
        await self._let_workers_catch_up()
        for stream in streams:
            stream._lossy = self._run.live

    def _pump_in_rounds(self) -> bool:
        """In a large ward the sinks are served at once, and the nodes with outputs only now and then."""
        if monotonic() >= self._round_at:
            self._round_at = monotonic() + _REST_S * self._run._slack
            asyncio.get_running_loop().call_soon(self._analyse)  # once the source has written all that it has
        return self.pump()

    def _analyse(self) -> None:
        """Call every node that is ready."""
        resting, self._resting = self._resting, False
        self._arrange()
        self._quick, self._weight = 0, 1
        self._timed_pump()
        self._resting = resting
        self._arrange()
        if not self._waiting:
            self._run._analysed_s = self._run.time_s if resting else None

    async def _stop_waiting(self) -> None:
        """The sources have ended. What they brought is still analysed, however long the preparation takes."""
        self._resting = False
        if self._run.reached_s == -math.inf:
            self._preparing.cancel()
            self._waiting.clear()
        self._arrange()
        await asyncio.gather(self._preparing, return_exceptions=True)
        self._run._analysed_s = None

    async def _produce(self, source: Source) -> None:
        if self._waiting and not source.live:
            await asyncio.shield(self._preparing)
        with self.guard(source):
            await source.produce()
        for stream in source.__engine__.streams:
            stream._close()
        self.pump()

    def _stop_sources(self) -> None:
        self._run._on_stop = None
        for task in self._sources.values():
            task.cancel()
        self._turn_ends, self._untimed = 0.0, 0

    async def _pace(self, source: Source, time_s: float) -> None:
        if self._run.realtime and not source.live:
            if self._paced_from is None:
                self._paced_from = monotonic() - time_s
            await asyncio.sleep(self._paced_from + time_s - monotonic())

    async def _give_way(self, source: Source) -> None:
        await asyncio.sleep(0)
        if not source.live:
            await self._let_workers_catch_up()
            while any(
                not task.done() and source.__engine__.reached_s > max(other.reached_s, 0.0) + _LEAD_S
                for other, task in self._sources.items()
            ):
                await asyncio.sleep(0.1 if self._run.live else 0.001)
        self._turn_ends = perf_counter() + _TURN_S

    async def _let_workers_catch_up(self) -> None:
        for book, worker in self._workers.items():
            if _crowded(book):
                await worker.catch_up()

    async def _finish(self, book: Bookkeeping) -> None:
        self.pump()
        if book in self._workers:
            await self._workers[book].catch_up()
        if book.state == "running":
            with self.guard(book.node):
                book.node.finish()
                book.state = "finished"
        self._retire(book)
        for stream in book.streams:
            stream._close()

    def _fail(self, book: Bookkeeping, error: Exception) -> None:
        if book.state == "isolated" and book.streams:
            return  # an analysis that was still at work when its streams were closed
        if isinstance(error, UserError):
            message, trace = str(error), ""
        else:
            message, trace = f"{type(error).__name__}: {error}", "".join(traceback.format_exception(error))
        self.failures.append(Failure(book.node.name, message, trace))
        self._run._notify(book.node.name, "error", message)
        book.state = "failed"
        # What a source read before it failed is good, so the graph just sees its streams end.
        if not isinstance(book.node, Source):
            self._isolate(book)

    def _isolate(self, failed: Bookkeeping) -> None:
        self._detach(failed)
        dead = set(failed.streams)
        for book in self._active:
            if book.state == "running" and not dead.isdisjoint(book.vital):
                book.state = "isolated"
                dead.update(book.streams)
                # A sink stays attached, to take what was written before the failure.
                if book.streams or book not in self._workers:
                    self._detach(book)

    def _retire(self, book: Bookkeeping) -> None:
        self._active = [each for each in self._active if each is not book]
        self._arrange()

    def _detach(self, book: Bookkeeping) -> None:
        self._retire(book)
        book.due = False
        for cursor in book.cursors:
            stream = cursor._stream
            stream._cursors = [each for each in stream._cursors if each is not cursor]
            stream._listeners = [each for each in stream._listeners if each is not book]
        for stream in book.streams:
            stream._close()


def _crowded(book: Bookkeeping) -> bool:
    return book.state == "running" and any(cursor.unread > cursor._backlog // 4 for cursor in book.cursors)
