"""Runs connected nodes: sources and async nodes as tasks, the rest by direct calls in topological order."""

from __future__ import annotations

import asyncio
import math
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from time import monotonic, perf_counter
from typing import NamedTuple

from .calls import step_of
from .context import RunContext
from .errors import UserError
from .node import Node
from .node_state import NodeState
from .tasks import AsyncNode, Sink, Source
from .threads import run_in_daemon_thread

_TURN_S = 0.02  # how long a source may keep the event loop to itself
_QUICK_S = 0.0005
_TIME_EVERY = 31
_LEAD_S = 30.0  # how far one file may be read ahead of another
_PREPARING = "preparing the analysis, which is slow only the first time"


class Failure(NamedTuple):
    """A node that raised. `trace` is empty for a mistake in the input."""

    node: str
    message: str
    trace: str

    @classmethod
    def of(cls, node: Node, error: Exception) -> Failure:
        """From what the node raised."""
        if isinstance(error, UserError):
            return cls(node.name, str(error), "")
        return cls(node.name, f"{type(error).__name__}: {error}", "".join(traceback.format_exception(error)))


class _Worker:
    """The task of one async node."""

    def __init__(self, node: AsyncNode, scheduler: Scheduler) -> None:
        self.node = node
        self._scheduler = scheduler
        self._wake = asyncio.Event()
        self._skip_pause = asyncio.Event()
        self._idle = asyncio.Event()
        self._idle.set()
        self.task = asyncio.create_task(self._work())

    def wake(self) -> None:
        if not isinstance(self.node, Sink) or self.node.has_work():
            self._idle.clear()
            self._wake.set()

    async def catch_up(self) -> None:
        self._skip_pause.set()
        while not self._idle.is_set():
            if self.task.done():  # a loop that is shut down cancels every task, and the sink must still flush
                self._wake.set()
                self.task = asyncio.create_task(self._work())
            waiting = asyncio.ensure_future(self._idle.wait())
            try:
                await asyncio.wait([waiting, self.task], return_when=asyncio.FIRST_COMPLETED)
            finally:
                waiting.cancel()
        self._skip_pause.clear()

    async def _work(self) -> None:
        node = self.node
        entry = self.node.__engine__
        pause_ends = 0.0
        while True:
            await self._wake.wait()
            if (pause_s := pause_ends - monotonic()) > 0:
                with suppress(TimeoutError):
                    async with asyncio.timeout(pause_s):
                        await self._skip_pause.wait()
            self._wake.clear()
            if entry.state == "running" or (entry.state == "isolated" and not entry.streams):
                began = perf_counter()
                with self._scheduler.guard(node):
                    await node.process()
                entry.spent_s += perf_counter() - began
                self._scheduler.pump()
            if not self._wake.is_set():
                self._idle.set()
            pause_ends = monotonic() + node.pause_s


class Scheduler:
    """Drives the started nodes of a run, given in topological order, until the sources end or the run is stopped."""

    def __init__(self, run: RunContext) -> None:
        self.failures: list[Failure] = []
        self._run = run
        self._active = [node.__engine__ for node in run.nodes if not isinstance(node, Source)]
        self._waiting: set[NodeState] = set()
        self._called: list[NodeState] = []
        """The active nodes, less those that are warming up or wait for the next batch. These stay due."""
        self._batched = False
        self._next_batch_at = 0.0
        self._sources: dict[NodeState, asyncio.Task[None]] = {}
        self._workers: dict[NodeState, _Worker] = {}
        self._turn_ends = 0.0
        self._quick = 0
        self._untimed = 0
        self._weight = 1
        self._paced_from: float | None = None

    async def run(self) -> None:
        """Run to the end, and let every node finish."""
        for node in self._run.nodes:
            node.__engine__.call = partial(self._call, node)
            if isinstance(node, AsyncNode):
                self._workers[node.__engine__] = worker = _Worker(node, self)
                node.__engine__.step = worker.wake
            else:
                node.__engine__.step = step_of(node)
        self._waiting = {node.__engine__ for node in self._run.nodes if node.__engine__.warmups}
        self._batched = self._run.live and self._run.pacing.analysis_every_s > 0 and not self._run.low_latency
        self._choose_called()
        self._warming_up = asyncio.create_task(self._warm_up())
        for node in self._run.nodes:
            if isinstance(node, Source):
                entry = node.__engine__
                entry.pump = self._pump_batched if self._batched else self.pump
                entry.give_way = partial(self._give_way, node)
                entry.pace = partial(self._pace, node)
                self._sources[entry] = asyncio.create_task(self._produce(node))
        try:
            if self._run.live:
                await asyncio.sleep(0)  # a task that is cancelled before it begins would not hand over what it holds
            self._run._on_stop = self._stop_sources
            if self._run.stop_reason:
                self._stop_sources()
            await asyncio.gather(*self._sources.values(), return_exceptions=True)
        except asyncio.CancelledError:
            self._stop_sources()
            await asyncio.gather(*self._sources.values(), return_exceptions=True)
            raise
        finally:
            self._run._on_stop = None
            await self._end_warmup()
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
        for entry in self._called:
            if entry.due:
                entry.due = False
                step = entry.step  # as `entry.step()`, Python would first look for a method of that name
                try:
                    step()
                except Exception as error:
                    self._fail(entry, error)
        return False

    def _timed_pump(self) -> bool:
        """Reading the clock can cost as much as a filter, so of many quick passes one is timed and stands for all."""
        began = before = perf_counter()
        for entry in self._called:
            if entry.due:
                entry.due = False
                try:
                    entry.step()
                except Exception as error:
                    self._fail(entry, error)
                now = perf_counter()
                entry.spent_s += self._weight * (now - before)
                before = now
        self._quick = self._quick + 1 if before - began < _QUICK_S else 0
        self._untimed = _TIME_EVERY - 1 if self._quick >= _TIME_EVERY else 0
        self._weight = self._untimed + 1
        return before > self._turn_ends

    def report(self, failure: Failure) -> None:
        """Tell the user of a failure, which makes the run end as failed."""
        self.failures.append(failure)
        self._run._log.add(failure.node, "error", failure.message)

    @contextmanager
    def guard(self, node: Node) -> Iterator[None]:
        """Turn an exception into the isolation of `node`."""
        try:
            yield
        except Exception as error:
            self._fail(node.__engine__, error)

    def _call(self, node: Node, work: Callable[[], object]) -> None:
        """Do a node's work between two chunks, and pass on what it has written."""
        if node.__engine__.state == "running":
            with self.guard(node):
                work()
            self.pump()

    def _choose_called(self) -> None:
        ready = (entry for entry in self._active if entry not in self._waiting)
        self._called = [entry for entry in ready if not (self._batched and entry.streams)]

    async def _warm_up(self) -> None:
        """Do the nodes' warm-ups. No ring drops anything until they have caught up."""
        if not self._waiting:
            return
        streams = [stream for node in self._run.nodes for stream in node.__engine__.streams]
        for stream in streams:
            stream._lossy = False
        self._run._analysed_s = self._run.time_s
        for node in self._run.nodes:
            for work in node.__engine__.warmups:
                status = node.status
                node.status = _PREPARING
                try:
                    with self.guard(node):
                        await run_in_daemon_thread(work)
                finally:
                    node.status = status
        self._waiting.clear()
        self._analyse()
        await self._let_workers_catch_up()
        for stream in streams:
            stream._lossy = self._run.live

    def _pump_batched(self) -> bool:
        """The sinks are served at once, and the nodes with outputs only as often as the run's pacing says."""
        if monotonic() >= self._next_batch_at:
            self._next_batch_at = monotonic() + self._run.pacing.analysis_every_s
            asyncio.get_running_loop().call_soon(self._analyse)  # once the source has written all that it has
        return self.pump()

    def _analyse(self) -> None:
        """Call every node that is ready."""
        batched = self._batched
        self._batched = False
        self._choose_called()
        self._quick = 0
        self._weight = 1
        self._timed_pump()
        self._batched = batched
        self._choose_called()
        if not self._waiting:
            self._run._analysed_s = self._run.time_s if batched else None

    async def _end_warmup(self) -> None:
        """The sources have ended. What they brought is still analysed, however long the preparation takes."""
        self._batched = False
        if self._run.reached_s == -math.inf:
            self._warming_up.cancel()
            self._waiting.clear()
        self._choose_called()
        await asyncio.gather(self._warming_up, return_exceptions=True)
        self._run._analysed_s = None

    async def _produce(self, source: Source) -> None:
        if self._waiting and not source.live:
            await asyncio.shield(self._warming_up)
        with self.guard(source):
            await source.produce()
        for stream in source.__engine__.streams:
            stream._close()
        self.pump()

    def _stop_sources(self) -> None:
        self._run._on_stop = None
        for task in self._sources.values():
            task.cancel()
        self._turn_ends = 0.0
        self._untimed = 0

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
        for entry, worker in self._workers.items():
            if _is_behind(entry):
                await worker.catch_up()

    async def _finish(self, entry: NodeState) -> None:
        self.pump()
        if entry in self._workers:
            await self._workers[entry].catch_up()
        if entry.state == "running":
            with self.guard(entry.node):
                entry.node.finish()
                entry.state = "finished"
        self._retire(entry)
        for stream in entry.streams:
            stream._close()

    def _fail(self, entry: NodeState, error: Exception) -> None:
        if entry.state == "isolated" and entry.streams:
            return  # an analysis that was still at work when its streams were closed
        self.report(Failure.of(entry.node, error))
        entry.state = "failed"
        # What a source read before it failed is good, so the graph just sees its streams end.
        if not isinstance(entry.node, Source):
            self._isolate(entry)

    def _isolate(self, failed: NodeState) -> None:
        self._detach(failed)
        dead = set(failed.streams)
        for entry in self._active:
            if entry.state == "running" and not dead.isdisjoint(entry.vital):
                entry.state = "isolated"
                dead.update(entry.streams)
                # A sink stays attached, to take what was written before the failure.
                if entry.streams or entry not in self._workers:
                    self._detach(entry)

    def _retire(self, entry: NodeState) -> None:
        self._active = [each for each in self._active if each is not entry]
        self._choose_called()

    def _detach(self, entry: NodeState) -> None:
        self._retire(entry)
        entry.due = False
        for cursor in entry.cursors:
            stream = cursor._stream
            stream._cursors = [each for each in stream._cursors if each is not cursor]
            stream._listeners = [each for each in stream._listeners if each is not entry]
        for stream in entry.streams:
            stream._close()


def _is_behind(entry: NodeState) -> bool:
    return entry.state == "running" and any(cursor.unread > cursor._backlog // 4 for cursor in entry.cursors)
