"""A feed brings the samples of one kind of input to the `input` node: a file, a device or the simulator."""

from __future__ import annotations

import asyncio
import math
from collections.abc import AsyncGenerator, Callable, Iterator
from typing import Any, ClassVar, NamedTuple, TypeVar

from pulsegraph._aliases import with_released_names
from pulsegraph.engine import RunContext, SettingError, SignalSpec, Source, registered

from ..formats.batch import Batch, Wanted

Value = TypeVar("Value")


class FeedSettings(NamedTuple):
    """The settings of the `input` node that bear on reading. Each that the user has not given is None.

    Attributes:
        address: The path or the address, with any password. It is the node's `from`.
        rate_hz: The sampling rate, for an input that carries none.
        time_column: The name of a table's time column.
        time_unit: The unit of that column.
        block: The only block of a file to read, counting from 1.
        encoding: The code page of a file's text.
        regions: The regions file of an ultrasound picture.
        time_zone: The name of the time zone of clock times.
        start_s: The time from which samples are wanted.
        end_s: The time until which samples are wanted.
        slow_polling: Whether a steady device may be asked for its samples less often.
        low_latency: Whether samples are wanted as they arrive. The context's `low_latency` fills in the default.
    """

    address: str
    rate_hz: float | None = None
    time_column: str | None = None
    time_unit: str | None = None
    block: int | None = None
    encoding: str | None = None
    regions: str | None = None
    time_zone: str | None = None
    start_s: float | None = None
    end_s: float | None = None
    slow_polling: bool = False
    low_latency: bool | None = None


@with_released_names
class FeedContext:
    """What a feed is given: its settings, its run, and ways to tell the user. The `input` node makes it.

    Args:
        settings: The feed's `FeedSettings`.
        node: The source under whose name the feed speaks.
    """

    def __init__(self, settings: FeedSettings, node: Source) -> None:
        self.settings = settings
        self._node = node

    @property
    def name(self) -> str:
        """The name of the `input` node."""
        return self._node.name

    @property
    def run(self) -> RunContext:
        """The run. It is not yet known while the feed's constructor runs."""
        return self._node.run

    @property
    def from_s(self) -> float:
        """Nothing earlier than this time is used, so a feed may skip it. Minus infinity if everything is."""
        return max(self.settings.start_s or -math.inf, self.run.resumed_s or -math.inf)

    @property
    def low_latency(self) -> bool:
        """Whether the feed should hand over each sample as soon as it arrives. It is known from `open` on."""
        if self.settings.low_latency is not None:
            return self.settings.low_latency
        return not self.run.concurrent_runs and any(node.needs_low_latency for node in self.run.nodes)

    @property
    def status(self) -> str:
        """A few words for the status line, such as what the feed waits for. Set it."""
        return self._node.status

    @status.setter
    def status(self, text: str) -> None:
        self._node.status = text

    @property
    def lost(self) -> int:
        """How many samples the feed had to drop. Add to it."""
        return self._node.lost

    @lost.setter
    def lost(self, count: int) -> None:
        self._node.lost = count

    def warn(self, text: str) -> None:
        """Tell the user, once for each text.

        Args:
            text: The warning.
        """
        self._node.warn(text)

    def alarm(self, kind: str, text: str | None) -> None:
        """Raise an alarm, or clear it.

        Args:
            kind: A few words that tell this alarm from the feed's others.
            text: The message, or None to clear the alarm.
        """
        self._node.alarm(kind, text)

    def add_warmup(self, work: Callable[[], object]) -> None:
        """Have slow work, such as compiling, done on a thread. A feed that is not live is read only after it.

        Args:
            work: A function without arguments.
        """
        self.run.add_warmup(self._node, work)

    async def in_thread(self, work: Callable[..., Value], *arguments: Any) -> Value:
        """Run blocking work on the feed's own thread, one call after another.

        Args:
            work: The function to call.
            arguments: Its arguments.
        """
        return await self._node.in_thread(work, *arguments)


@with_released_names
class Feed:
    """One kind of input. The constructor may check the address, but touches nothing; `open` does.

    Args:
        context: The feed's `FeedContext`, which it keeps under that name.

    Attributes:
        live: Whether this is a device, which cannot be made to wait. Set it on the class.
        streams: A `SignalSpec` for each group of channels that are sampled together.
        length_s: How long the data will last, if that is known.
        aliases: Other names by which channels can be chosen, each with the channel's own name.
        is_catching_up: Whether a live feed has older samples at hand, so that a run must not end by the clock.
    """

    live: ClassVar[bool] = False
    is_catching_up = False

    def __init__(self, context: FeedContext) -> None:
        self.context = context
        self.streams: list[SignalSpec] = []
        self.length_s: float | None = None
        self.aliases: dict[str, str] = {}

    @classmethod
    def for_address(cls, address: str) -> type[Feed]:
        """Return the feed that reads an address of this feed's scheme. As a rule that is this one.

        Args:
            address: The whole address.
        """
        return cls

    async def open(self) -> None:
        """Fill in `streams`, and where they are known `length_s` and the timeline's `start_utc`."""
        raise NotImplementedError

    def batches(self, wanted: Wanted) -> AsyncGenerator[Batch]:
        """Yield the data in order. A live feed takes its times from `context.run.timeline`.

        Args:
            wanted: For the index of each stream that is used, the columns that are. The rest may be left out.
        """
        raise NotImplementedError

    async def catch_up(self) -> None:
        """When the run ends before the data: fetch what a device still has waiting, for `drain` to return."""

    def drain(self) -> Batch:
        """Return what a live feed still holds back when the run is stopped."""
        return []

    async def close(self) -> None:
        """Let go of the file or device, even after an `open` that failed or was cancelled."""

    def details(self) -> dict[str, Any]:
        """Facts for run.json."""
        return {}


class BlockingFeed(Feed):
    """A feed whose batches come from plain blocking code, which runs on a thread, one batch ahead."""

    def read(self, wanted: Wanted) -> Iterator[Batch]:
        """Yield the data in order.

        Args:
            wanted: For the index of each stream that is used, the columns that are. The rest may be left out.
        """
        raise NotImplementedError

    async def batches(self, wanted: Wanted) -> AsyncGenerator[Batch]:
        source = self.read(wanted)
        ahead = asyncio.ensure_future(self.context.in_thread(next, source, None))
        try:
            while (batch := await asyncio.shield(ahead)) is not None:
                ahead = asyncio.ensure_future(self.context.in_thread(next, source, None))
                await asyncio.sleep(0)
                yield batch
        finally:
            await asyncio.gather(ahead, return_exceptions=True)
            getattr(source, "close", lambda: None)()


def scheme_feed(address: str) -> type[Feed]:
    """The feed for an address of the form `SCHEME://...`."""
    scheme = address.partition("://")[0].lower()
    schemes = registered("schemes")
    if scheme not in schemes:
        raise SettingError("from", f"unknown kind of input {scheme + '://'!r}. {schemes.suggest(scheme)}")
    found: type[Feed] = schemes.load(scheme)
    return found.for_address(address)
