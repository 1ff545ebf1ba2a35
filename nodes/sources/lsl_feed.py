"""`lsl://NAME,NAME...` as an input."""

from __future__ import annotations

import asyncio
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import repeat
from typing import Any

from pulsegraph.engine import SettingError

from .feed import FeedContext
from .live.device import Device
from .live.feed import LiveFeed
from .live.lsl_connection import LslConnection
from .live.lsl_library import Query, is_signal, library, lsl_lead_s, shortest_query
from .live.lsl_sender import SenderIdentity, difference
from .live.lsl_stream import LslStream

_SEARCH_S = 0.7  # liblsl asks its known peers only after half a second
_WATCH_S = 0.58
_MOST_NAMED = 8
_BEDS_A_QUESTION = 4
_SEARCHES_A_SECOND = 30


class LslDevice(Device):
    """The streams of one address."""

    def __init__(self, context: FeedContext, address: str) -> None:
        super().__init__(context, address)
        self._queries = [Query.parse(each) for each in address.partition("://")[2].removesuffix("/").split(",")]
        if len(self._queries) > 1 and not all(query.properties for query in self._queries):
            raise SettingError("from", f"{address} has a comma with no stream beside it.")
        self._streams: list[LslStream] = []
        self._absent: list[Query] = []
        self._watching: asyncio.Task[None] | None = None

    async def open(self) -> None:
        while True:
            found = await self._search()
            with suppress(RuntimeError):
                connections = await self.context.in_thread(
                    _connect, [info for _, info in found], self.context.run.concurrent_runs
                )
                break
            self.context.status = f"{self.address} is seen but does not answer; a firewall may block it"
            await asyncio.sleep(0.5)
        alone = (
            sum(is_signal(connection.info) for connection in connections) == 1
            and self.address == self.context.settings.address.strip()
        )
        for (query, _), connection in zip(found, connections, strict=True):
            self._streams.append(LslStream(self, query, connection, self._streams, alone))
        self.tracks = [stream.track for stream in self._streams if stream.track]
        self._absent = [query for query in self._queries if all(query is not each for each, _ in found)]
        for query in self._absent:
            self.context.warn(f"lsl://{query} is not there, and the run begins without it.")
        if any(not stream.text for stream in self._streams):
            self.why_no_signal = "If it is a signal that states no rate, give rate_hz."
        elif self._streams:
            self.why_no_signal = "Its samples are text, whatever rate it states. Have its sender send numbers."

    def wait(self, timeout_s: float) -> bool:
        signals = [stream for stream in self._streams if stream.track]
        return any(stream.wait(timeout_s / len(signals)) for stream in signals)

    def poll(self) -> None:
        for stream in self._streams:
            stream.poll()
        if self._watching and self._watching.done():
            watched = self._watching
            self._watching = None
            watched.result()
        if self._watching is None and (self._absent or any(stream.quiet for stream in self._streams)):
            self._watching = asyncio.create_task(self._watch())

    def clocks_at(self, host_s: float) -> dict[str, float]:
        return {"lsl_zero_s": host_s + lsl_lead_s()}

    async def close(self) -> None:
        if self._watching:
            self._watching.cancel()
            await asyncio.gather(self._watching, return_exceptions=True)
        for stream in self._streams:
            await stream.close()

    def details(self) -> dict[str, Any]:
        absent = {"absent": [str(query) for query in self._absent]} if self._absent else {}
        return {"streams": [stream.details() for stream in self._streams]} | absent

    async def _search(self) -> list[tuple[Query, Any]]:
        """Wait until every query that is not optional is answered, by one stream each."""
        pylsl = library()
        ask = partial(pylsl.resolve_bypred, _any_of(self._queries), 0, _SEARCH_S)
        seen = await self.context.in_thread(ask)
        names = set[str]()
        # Every stream answers a question for all. If each bed of a ward kept asking that, none would get through.
        all_every = 1 + self.context.run.concurrent_runs // _BEDS_A_QUESTION
        tries = 0
        while True:
            matches = [(query, self._only(query, seen)) for query in self._queries]
            missing = ",".join(str(query) for query, info in matches if info is None and not query.optional)
            if not missing:
                found = [(query, info) for query, info in matches if info is not None]
                if len({info.uid() for _, info in found}) < len(found):
                    raise SettingError("from", f"{self.address} names one stream twice.")
                return found
            if tries % all_every == 0:
                names = {info.name() for info in seen}
            others = ", ".join(sorted(names)[:_MOST_NAMED])
            tries += 1
            self.context.status = f"waiting for lsl://{missing}" + (f" (seen: {others})" if others else "")
            await self._rest()
            seen = await self.context.in_thread(ask if tries % all_every else partial(pylsl.resolve_streams, _SEARCH_S))

    def _only(self, query: Query, seen: Sequence[Any]) -> Any:
        """The one stream that answers a query, or None. A resumed run takes only the sender that it had."""
        found = [info for info in seen if query.matches(info)]
        if known := self.saved_identity(f"lsl://{query}", SenderIdentity):
            strangers = [how for info in found if (how := difference(known, info, query))]
            found = [info for info in found if not difference(known, info, query)]
            text = f"the sender in sight for lsl://{query} {strangers[0]}, so it is not read" if strangers else None
            self.context.alarm(f"{known['name']} has changed", None if found else text)
        if len(found) > 1:
            raise SettingError("from", f"lsl://{query} fits {len(found)} streams. {_how_to_choose(found, seen)}")
        return found[0] if found else None

    async def _watch(self) -> None:
        """Look once for the senders that have gone quiet, and for those that have yet to come."""
        quiet = [stream for stream in self._streams if stream.quiet]
        xpath = _any_of([*(stream.query for stream in quiet), *self._absent])
        seen = await self.context.in_thread(library().resolve_bypred, xpath, 0, _WATCH_S)
        for stream in quiet:
            if stream.quiet:
                await stream.consider(seen)
        for query in list(self._absent):
            await self._join(query, seen)
        await self._rest()

    async def _rest(self) -> None:
        """Between two searches. Each wakes every sender, so the beds of a ward share a few a second."""
        await asyncio.sleep(max(self.context.run.concurrent_runs / _SEARCHES_A_SECOND - _SEARCH_S, 0.0))

    async def _join(self, query: Query, seen: Sequence[Any]) -> None:
        """Take up an optional stream that has come. The graph is built, so there is room only for markers."""
        try:
            info = self._only(query, seen)
        except SettingError as error:
            self.context.warn(f"{error} None is read.")
            return
        with suppress(RuntimeError):
            if info is not None:
                stream = LslStream(
                    self, query, await self.context.in_thread(LslConnection, info), self._streams, alone=False
                )
                self._absent = [each for each in self._absent if each is not query]
                if stream.track is None:
                    self._streams.append(stream)
                    return
                self.context.warn(f"the signal {stream.name} came after the run had begun, and is not read.")
                await stream.close()


def _any_of(queries: Iterable[Query]) -> str:
    return "(" + " or ".join(f"({query.xpath})" for query in queries) + ")"


def _how_to_choose(found: Sequence[Any], seen: Sequence[Any]) -> str:
    choices = sorted({f"lsl://{shortest_query(info, list(seen))}" for info in found})
    if len(choices) == len(found):
        return f"Choose from: {', '.join(choices)}."
    return (
        "Some have the same name, type, source id and computer, so that nothing tells them apart. "
        "Stop the one that is not wanted, or give each sender a source id of its own."
    )


def _connect(found: list[Any], concurrent_runs: int) -> list[LslConnection]:
    with ThreadPoolExecutor(max(len(found), 1)) as threads:
        return list(threads.map(LslConnection, found, repeat(concurrent_runs)))


class LslFeed(LiveFeed):
    """Lab Streaming Layer."""

    device = LslDevice
