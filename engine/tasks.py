"""The nodes that run as asyncio tasks: sources, sinks and slow analyses."""

from __future__ import annotations

import asyncio
import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from pulsegraph._aliases import with_released_names

from .node import Node
from .store.manifest import GapEntry

Value = TypeVar("Value")


class _TaskNode(Node):
    async def in_thread(self, work: Callable[..., Value], *arguments: Any) -> Value:
        """Run blocking work on this node's own thread, one call after another.

        Args:
            work: The function to call. It must not touch the ports.
            arguments: Its arguments.
        """
        if self.__engine__.thread is None:
            self.__engine__.thread = ThreadPoolExecutor(1, f"pulsegraph {self.name}")
        return await asyncio.get_running_loop().run_in_executor(self.__engine__.thread, work, *arguments)

    async def shutdown(self) -> None:
        """Flush and disconnect, before `close`. Called whatever went wrong."""


class AsyncNode(_TaskNode):
    """A node that may wait without holding up the graph: a sink, or a slow analysis.

    While it waits, its inputs gather in their rings. Copy a signal's chunks before awaiting: the ring moves on.
    """

    pause_s = 0.0
    """The least time between two calls of `process`, to save wake-ups. Set it on the class, or in `start`."""

    async def process(self) -> None:
        """Take what the inputs hold. The last call comes after they have ended."""
        raise NotImplementedError


@with_released_names
class Sink(AsyncNode):
    """An async node that chooses when to be woken, and whose files can tell a resumed run how far it had come."""

    def has_work(self) -> bool:
        """Whether `process` is worth waking up for, now that an input or only its watermark has moved."""
        return True

    def recover_position(self, folder: Path) -> float:
        """Find the latest time that this node has written. A resumed run calls it first of all, even before `setup`.

        Args:
            folder: The run's folder.
        """
        return -math.inf

    @property
    def has_unwritten_data(self) -> bool:
        """Whether it has data that it cannot store just now, and that the end of the process would lose."""
        return False

    def correct_gaps(self, gaps: list[GapEntry]) -> list[GapEntry]:
        """Return the list of gaps for run.json, corrected by what this node has really stored.

        Args:
            gaps: The gaps as the sources saw them. Each has `source`, `start_s`, `end_s`, `reason` and `channels`.
        """
        return gaps


class Source(_TaskNode):
    """A node that brings data into the graph."""

    @property
    def live(self) -> bool:
        """Whether this is a device, which cannot wait. Known from the settings alone."""
        return False

    @property
    def length_s(self) -> float | None:
        """How long the data will last, if that is known once it is open."""
        return None

    def same_input(self, before: Mapping[str, Any]) -> Sequence[str]:
        """Name the settings that may differ in a resumed run, because they still lead to the same device.

        Args:
            before: The node's settings in the run so far.
        """
        return ()

    def promised_channels(self) -> Sequence[str] | None:
        """The main output's channels, if the settings alone tell. `check` uses it, as it opens no device."""
        return None

    async def open(self) -> None:
        """Find out what the source holds, so that `setup` can declare the outputs."""

    async def produce(self) -> None:
        """Write to the outputs until the data ends, with `await self.deliver(...)` after each write.

        A stop cancels this coroutine.
        """
        raise NotImplementedError

    async def flush(self) -> None:
        """Return once all that a program has handed to this source is delivered. A marker or a change waits for it."""

    async def pace(self, time_s: float) -> None:
        """Before writing data: wait until it is due, in a run with `realtime`.

        Args:
            time_s: The time at which the data ends.
        """
        await self.__engine__.pace(time_s)

    async def deliver(self, time_s: float) -> None:
        """Run the graph on what was written. Unless the source is live, this waits for slow readers.

        Args:
            time_s: The time to which the data reaches.
        """
        state = self.__engine__
        if time_s > state.reached_s:
            state.reached_s = time_s
        pump = state.pump  # as `state.pump()`, Python would first look for a method of that name
        if pump():
            await state.give_way()
