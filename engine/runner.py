"""The life of one run: open, connect, start, schedule, close, and write down what happened."""

from __future__ import annotations

import asyncio
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from .context import RunContext
from .errors import UserError
from .folder import MANIFEST, STATE, SUMMARY, Folder
from .keeper import kept_current, kept_state, tell_moves
from .manifest import FORMAT_VERSION, as_json, describe_run, plain
from .node import Node
from .plan import Step
from .rehearsal import rehearse
from .result import Collector, Result
from .resume import Earlier
from .scheduler import Failure, Scheduler
from .tasks import AsyncNode, Sink, Source
from .wiring import blame, connect, join


class Runner:
    """One run of a graph, from `Graph.prepare`. Its `context` can be watched, marked and stopped while it executes."""

    def __init__(
        self, plan: Callable[[], Sequence[Step]], params: Mapping[str, Any], context: RunContext, resume: bool = False
    ) -> None:
        self.context = context
        self._plan, self._steps, self._params = plan, plan(), params
        self._opened: list[Node] = []
        self._resume = resume
        self._earlier: Earlier | None = None
        join(self._steps, context)
        self._scheduler = Scheduler(context)

    async def _check(self) -> None:
        """Find every mistake that can be found without opening a device."""
        devices = [node for node in self.context.nodes if isinstance(node, Source) and node.live]
        try:
            with self._telling_all():
                await self._open(devices)
                connect(self._steps, devices)
        finally:
            await self._close()
        if devices and (mistakes := rehearse(self._plan, self.context.graph)):
            raise UserError.of(mistakes)

    def check_resume(self) -> None:
        """Raise UserError if the folder holds a run that this one cannot go on with. That run may still be going."""
        folder = self.context.folder
        if folder and (folder / MANIFEST).exists():
            Earlier(folder, self.context).check(self._steps, self._params)

    @contextmanager
    def _telling_all(self) -> Iterator[None]:
        """Add to a mistake those of the nodes behind it, which would otherwise show only once it is mended."""
        try:
            yield
        except UserError as error:
            others = [each for each in rehearse(self._plan, self.context.graph) if each not in str(error)]
            if not others:
                raise
            raise UserError.of([*error.mistakes, *others]) from None

    async def execute(self) -> Result:
        """Run to the end. A mistake found before the first sample raises UserError; later failures do not raise."""
        self.context.known_as = self.context.name
        with ExitStack() as self._lock:
            if self._resume and (finished := self._reopen()):
                return finished
            for name in (MANIFEST, SUMMARY, STATE):
                self.context.claim(name)
            try:
                with self._telling_all():
                    await self._open_unless_stopped()
                    connect(self._steps)
                self._start()
                cancelled = await self._schedule()
            finally:
                await self._close()
            result = self._conclude()
        if cancelled:
            raise cancelled
        return result

    async def _schedule(self) -> asyncio.CancelledError | None:
        """A cancellation ends the run as a stop does, and is handed back to be raised once the files are whole."""
        async with kept_current(self.context, lambda: self._describe("running")):
            try:
                await self._scheduler.run()
            except asyncio.CancelledError as cancelled:
                self.context.stop("cancelled")
                return cancelled
        return None

    def _reopen(self) -> Result | None:
        """Take up the folder's run, if it holds one. Returns its result if it is complete."""
        folder = self.context.folder
        assert folder
        seen = None
        with suppress(OSError):
            seen = folder.stat()
        Earlier(folder, self.context)  # a folder that another program wrote is refused before it gets a lock
        self._take_folder(seen)
        if (folder / MANIFEST).exists():
            self._earlier = Earlier(folder, self.context)
            self._earlier.check(self._steps, self._params)
            if finished := self._earlier.finished():
                return finished
            self._earlier.take_up()
        return None

    def _take_folder(self, seen: os.stat_result | None = None) -> None:
        run = self.context
        assert run.folder
        run._folder = Folder(run.folder, run._moved, spares=run.live or run.realtime, seen=seen)
        self._lock.callback(run._folder.close)
        self._lock.callback(setattr, run, "_folder", None)

    async def _open(self, skip: Sequence[Node] = ()) -> None:
        for step in self._steps:
            if isinstance(step.node, Source) and step.node not in skip:
                self._opened.append(step.node)
                with blame(step):
                    await step.node.open()

    async def _open_unless_stopped(self) -> None:
        opening = asyncio.create_task(self._open())
        self.context._on_stop = opening.cancel
        try:
            await opening
        except asyncio.CancelledError:
            if not self.context.stop_reason:
                raise
            raise UserError(f"stopped ({self.context.stop_reason}) before the input was ready.") from None
        finally:
            self.context._on_stop = None

    def _start(self) -> None:
        run = self.context
        if self._earlier:
            self._earlier.check_sources()
        elif run.folder:
            if not self._resume:
                self._take_folder()
            try:
                run.path_of(MANIFEST).touch(exist_ok=False)  # a short run may have come and gone since the claim
            except OSError as error:
                raise UserError(f"cannot write results to {run.folder}: {error.strerror}.") from None
        try:
            self._start_nodes()
        except BaseException:
            if run._folder and not self._earlier:
                run._folder.remove(MANIFEST)
            raise
        if run._folder:
            with suppress(OSError):  # a full disk must not keep a run from starting, and this is tried again
                run._folder.save(MANIFEST, as_json(self._describe("running")))
        if run._folder and self._earlier:  # what is out of date must not outlive a second crash
            for name in [SUMMARY] if run._kept else [SUMMARY, STATE]:
                run._folder.remove(name)

    def _start_nodes(self) -> None:
        # Sinks come last, so that a mistake elsewhere leaves no files behind.
        for step in sorted(self._steps, key=lambda step: step.node.needs_folder):
            if step.node not in self._opened:
                self._opened.append(step.node)
            with blame(step):
                step.node.start()
            step.node.__engine__.state = "running"
        if self._earlier and self.context.resumed_s is not None:
            for node in self.context.nodes:
                with self._scheduler.guard(node):
                    self._earlier.remind(node)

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
        summary: dict[str, Any] = {"format_version": FORMAT_VERSION}
        tables = {}
        for node in self.context.nodes:
            if isinstance(node, Collector):
                tables.update(node.tables())
            if node.__engine__.state == "finished" and node.__engine__.in_summary:
                with self._scheduler.guard(node):
                    if found := node.summary():
                        summary[node.name] = plain(found)
                        if self._earlier and node in self._earlier.forgetful:
                            summary[node.name]["covers_from_s"] = self.context.resumed_s
        if self.context._kept:
            self._save(STATE, kept_state(self.context))
        self._save(SUMMARY, summary)
        tell_moves(self.context)
        if self.context.folder:
            self._save(MANIFEST, self._describe())
        failed = len(self._scheduler.failures)
        if not self.context._hurried:
            for node, work in self.context._afterwards:
                with self._scheduler.guard(node):
                    work()
        if len(self._scheduler.failures) > failed or self.context._moves_told < len(self.context.moves):
            tell_moves(self.context)
            self._save(MANIFEST, self._describe())
        info = self._describe()
        return Result(info["status"], summary, info, self.context.folder, tables)

    def _ending(self) -> str:
        if self._scheduler.failures:
            return "failed"
        return "stopped" if self.context.stop_reason else "done"

    def _describe(self, status: str | None = None) -> dict[str, Any]:
        info = describe_run(self.context, self._steps, self._params, status or self._ending(), self._scheduler.failures)
        if self._earlier:
            self._earlier.extend(info)
        for node in self._opened:
            if isinstance(node, Sink):
                node.amend(info)
        return info

    def _save(self, name: str, data: Any) -> None:
        if self.context._folder:
            try:
                self.context._folder.save(name, as_json(data))
            except OSError as error:
                message = f"could not be written: {error.strerror}"
                self._scheduler.failures.append(Failure(name, message, repr(error)))
                self.context._notify(name, "error", message)
