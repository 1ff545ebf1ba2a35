"""What the `input` node needs from a file, a device or the simulator."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncGenerator, Iterator
from typing import TYPE_CHECKING, Any, ClassVar

from pulsegraph.engine import SettingError, SignalSpec, registered

from ..formats.batch import Batch, Wanted

if TYPE_CHECKING:
    from .input import Input


class Feed:
    """One kind of input. Making it checks the address and touches nothing; `open` does."""

    live: ClassVar[bool] = False

    def __init__(self, node: Input) -> None:
        self.node = node
        self.streams: list[SignalSpec] = []
        self.length_s: float | None = None
        self.aliases: dict[str, str] = {}
        """Other names by which channels can be chosen, each with the channel's own."""

    async def open(self) -> None:
        """Fill in `streams`, and where they are known `length_s` and the timeline's `start_utc`."""
        raise NotImplementedError

    def batches(self, wanted: Wanted) -> AsyncGenerator[Batch]:
        """The data, in order. A live feed takes its times from `node.run.timeline`."""
        raise NotImplementedError

    def rest(self) -> Batch:
        """What a live feed still holds back when the run is stopped."""
        return []

    async def close(self) -> None:
        """Let go of the file or device, even after an `open` that failed or was cancelled."""

    def details(self) -> dict[str, Any]:
        """Facts for run.json."""
        return {}


class BlockingFeed(Feed):
    """A feed whose batches come from plain blocking code, which runs on a thread, one batch ahead."""

    def read(self, wanted: Wanted) -> Iterator[Batch]:
        """The data, in order."""
        raise NotImplementedError

    async def batches(self, wanted: Wanted) -> AsyncGenerator[Batch]:
        source = self.read(wanted)
        ahead = asyncio.ensure_future(self.node.in_thread(next, source, None))
        try:
            while (batch := await asyncio.shield(ahead)) is not None:
                ahead = asyncio.ensure_future(self.node.in_thread(next, source, None))
                await asyncio.sleep(0)
                yield batch
        finally:
            await asyncio.gather(ahead, return_exceptions=True)
            getattr(source, "close", lambda: None)()


def scheme_feed(address: str) -> type[Feed]:
    """The feed for an address of the form `SCHEME://...`."""
    scheme, schemes = address.partition("://")[0].lower(), registered("schemes")
    if scheme not in schemes:
        raise SettingError("from", f"unknown kind of input {scheme + '://'!r}. {schemes.suggest(scheme)}")
    found: type[Feed] = schemes.load(scheme)
    return found
