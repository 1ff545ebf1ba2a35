"""The life of one run: open, connect, start, schedule, close, and write down what happened."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from pulsegraph._aliases import call_released_manifest_hook

from .checkpointer import announce_moves, checkpointing
from .context import RunContext
from .describe import describe_run
from .dry_run import find_hidden_mistakes
from .errors import UserError
from .jsonable import to_jsonable
from .logs import log_compiling, log_losses, log_notice
from .node import Node
from .plan import Step
from .result import Collector, Result
from .resume import Resumption
from .scheduler import Failure, Scheduler
from .store.folder import check_writable
from .store.manifest import FORMAT_VERSION, Manifest, Status
from .store.reading import MANIFEST, STATE, SUMMARY, is_run_folder
from .tasks import AsyncNode, Sink, Source
from .wiring import blame, connect, join


class Runner:
    """One run of a graph. Its `context` can be watched, marked and stopped while it executes.

    Make it with `Graph.prepare`, which gives it these arguments.

    Args:
        plan: A function that makes the graph's nodes.
        params: The values of the graph's parameters.
        context: The `RunContext` that the nodes will share.
        resume: Whether to go on with a run that the folder already holds.
    """

    def __init__(
        self,
        plan: Callable[[], Sequence[Step]],
        params: Mapping[str, Any],
        context: RunContext,
        resume: bool = False,
        *,
        _graph_facts: Mapping[str, Any] | None = None,
    ) -> None:
        self.context = context
        self._store = context._store
        self._plan = plan
        self._steps = plan()
        self._params = params
        self._graph_facts = _graph_facts or {}
        self._resume = resume
        self._resumption: Resumption | None = None
        self._opened: list[Node] = []
        self._on_started: list[Callable[[], object]] = []
        self._logs_losses = False
        self._undescribed: set[Node] = set()
        join(self._steps, context)
        self._scheduler = Scheduler(context)

    async def execute(self) -> Result:
        """Run to the end. A mistake found before the first sample raises UserError; later failures do not raise."""
        try:
            if self._resume and (completed := self._reopen()):
                return completed
            if self.context.folder and not self._store.is_locked:
                check_writable(self.context.folder)  # before the wait for a device, or for a long file
            self._store.claim_own_files()
            try:
                with self._adding_hidden_mistakes():
                    await self._open_unless_stopped()
                    connect(self._steps)
                self._start()
                for listener in self._on_started:
                    listener()
                cancelled = await self._schedule()
            finally:
                await self._close()
            result = self._conclude()
        finally:
            self._store.unlock()
        if cancelled:
            raise cancelled
        return result

    def _log_notices(self) -> None:
        """For a program, which has no terminal to show them."""
        self.context.on_notice.append(log_notice)
        self._on_started.append(lambda: log_compiling(self.context))
        self._logs_losses = True

    def check_resume(self) -> None:
        """Raise UserError if the folder holds a run that this one cannot go on with. That run may still be going."""
        if self.context.folder:
            Resumption(self.context).check(self._steps, self._params)

    async def _check(self) -> None:
        """Find every mistake that can be found without opening a device."""
        devices = [node for node in self.context.nodes if isinstance(node, Source) and node.live]
        try:
            with self._adding_hidden_mistakes():
                await self._open(devices)
                connect(self._steps, devices)
        finally:
            await self._close()
        if devices and (mistakes := find_hidden_mistakes(self._plan, self.context.graph)):
            raise UserError.of(mistakes)

    @contextmanager
    def _adding_hidden_mistakes(self) -> Iterator[None]:
        """Add to a mistake those of the nodes behind it, which would otherwise show only once it is mended."""
        try:
            yield
        except UserError as error:
            others = [each for each in find_hidden_mistakes(self._plan, self.context.graph) if each not in str(error)]
            if not others:
                raise
            raise UserError.of([*error.mistakes, *others]) from None

    def _reopen(self) -> Result | None:
        """Take up the folder's run, if it holds one. Returns its result if it is complete."""
        assert self.context.folder
        self._lock()
        if not is_run_folder(self.context.folder):
            return None
        self._resumption = Resumption(self.context)
        self._resumption.check(self._steps, self._params)
        completed = self._resumption.completed_result()
        if not completed:
            self._resumption.restore_timeline()
        return completed

    def _lock(self) -> None:
        self._store.lock(reserve_space=self.context.live or self.context.realtime, resume=self._resume)

    async def _open(self, skip: Sequence[Node] = ()) -> None:
        for step in self._steps:
            if isinstance(step.node, Source) and step.node not in skip:
                self._opened.append(step.node)
                with blame(step):
                    await step.node.open()

    async def _open_unless_stopped(self) -> None:
        opening = asyncio.create_task(self._open())
        # An input that need not wait, such as pushed samples, still opens if the stop comes first.
        self.context._on_stop = partial(asyncio.get_running_loop().call_soon, opening.cancel)
        try:
            await opening
        except asyncio.CancelledError:
            if not self.context.stop_reason:
                raise
            raise UserError(f"stopped ({self.context.stop_reason}) before the input was ready.") from None
        finally:
            self.context._on_stop = None

    def _start(self) -> None:
        if self._resumption:
            self._resumption.check_sources()
        elif self.context.folder:
            if not self._store.is_locked:
                self._lock()
            self._store.begin_new_run()
        try:
            self._start_nodes()
        except BaseException:
            if not self._resumption:
                self._store.cancel_new_run()
            raise
        if self._store.is_locked:
            with suppress(OSError):  # a full disk must not keep a run from starting, and this is tried again
                self._store.save_manifest(self._describe("running"))
        if self._resumption:
            self._store.remove_outdated_files()

    def _start_nodes(self) -> None:
        # Sinks come last, so that a mistake elsewhere leaves no files behind.
        for step in sorted(self._steps, key=lambda step: step.node.needs_folder):
            if step.node not in self._opened:
                self._opened.append(step.node)
            with blame(step):
                step.node.start()
            step.node.__engine__.state = "running"
        if self._resumption and self.context.resumed_s is not None:
            for node in self.context.nodes:
                with self._scheduler.guard(node):
                    self._resumption.resume_node(node)

    async def _schedule(self) -> asyncio.CancelledError | None:
        """A cancellation ends the run as a stop does, and is handed back to be raised once the files are whole."""
        async with checkpointing(self.context, lambda: self._describe("running")):
            try:
                await self._scheduler.run()
            except asyncio.CancelledError as cancelled:
                self.context.stop("cancelled")
                return cancelled
        return None

    async def _close(self) -> None:
        for node in self._opened:
            if isinstance(node, Source | AsyncNode):
                with self._scheduler.guard(node):
                    await node.shutdown()
                if node.__engine__.thread:
                    node.__engine__.thread.shutdown(wait=False)
            with self._scheduler.guard(node):
                node.close()

    def _conclude(self) -> Result:
        run = self.context
        summary = self._summarise()
        if self._store.state:
            with self._reporting_write_errors(STATE):
                self._store.save_state(self._store.state.content())
        with self._reporting_write_errors(SUMMARY):
            self._store.save_summary(summary)
        announce_moves(run)
        self._save_final_manifest()
        failures = len(self._scheduler.failures)
        if not run._skip_finalizers:
            for node in run.nodes:
                for work in node.__engine__.finalizers:
                    with self._scheduler.guard(node):
                        work()
        if announce_moves(run) or len(self._scheduler.failures) > failures:
            self._save_final_manifest()
        if self._logs_losses:
            log_losses(run)
        tables = {}
        for node in run.nodes:
            if isinstance(node, Collector):
                tables.update(node.tables())
        manifest = self._describe()
        return Result(manifest["status"], summary, manifest, run.folder, tables)

    def _summarise(self) -> dict[str, Any]:
        summary: dict[str, Any] = {"format_version": FORMAT_VERSION}
        for node in self.context.nodes:
            if node.__engine__.state == "finished" and node.__engine__.in_summary:
                with self._scheduler.guard(node):
                    if found := node.summary():
                        summary[node.name] = to_jsonable(found)
                        if self._resumption and node.name in self._resumption.restarted:
                            summary[node.name]["covers_from_s"] = self.context.resumed_s
        return summary

    def _save_final_manifest(self) -> None:
        if self._store.is_locked:
            with self._reporting_write_errors(MANIFEST):
                self._store.save_manifest(self._describe())

    @contextmanager
    def _reporting_write_errors(self, file: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._scheduler.report(Failure(file, f"could not be written: {error.strerror}", repr(error)))

    def _describe(self, status: Status | None = None) -> Manifest:
        """The manifest, by default with the status of a run that has ended."""
        details: dict[str, dict[str, Any]] = {}
        for node in self.context.nodes:
            details[node.name] = {}
            with self._describing(node):
                details[node.name] = dict(node.details() or {})
        manifest = describe_run(self.context, self._steps, self._params, self._graph_facts, details)
        if self._resumption:
            self._resumption.merge_into(manifest)
        for node in self._opened:
            if isinstance(node, Sink):
                with self._describing(node):
                    manifest["gaps"] = node.correct_gaps(manifest["gaps"])
        manifest["status"] = status or self._final_status()
        manifest["errors"] = to_jsonable(self._scheduler.failures)
        for node in self._opened:
            with self._describing(node):
                call_released_manifest_hook(node, manifest)
        return manifest

    @contextmanager
    def _describing(self, node: Node) -> Iterator[None]:
        """A node that cannot describe itself is reported once. It goes on working, and run.json is still written."""
        try:
            yield
        except Exception as error:
            if node not in self._undescribed:
                self._undescribed.add(node)
                self._scheduler.report(Failure.of(node, error))

    def _final_status(self) -> Status:
        if self._scheduler.failures:
            return "failed"
        return "stopped" if self.context.stop_reason else "done"
