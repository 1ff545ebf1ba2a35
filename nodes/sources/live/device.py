"""What a live feed needs from each kind of hardware."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Collection, Iterator
from typing import TYPE_CHECKING, Any, Generic, TypeVar
from urllib.parse import unquote

from pulsegraph.engine import Marker, SettingError, suggest

from .track import Track

if TYPE_CHECKING:
    from ..input import Input

News = TypeVar("News")


class Device:
    """One address of a live input. Making it checks the address and touches nothing."""

    def __init__(self, node: Input, address: str) -> None:
        self.node, self.address = node, address
        self.tracks: list[Track] = []
        self.markers: list[Marker] = []
        """Those not yet handed over, with times on the host clock."""

    async def open(self) -> None:
        """Wait for the device, and fill in `tracks`."""
        raise NotImplementedError

    def poll(self) -> None:
        """Give the tracks whatever has come, without waiting. It is called on the event loop."""
        raise NotImplementedError

    async def close(self) -> None:
        """Let go of the device, even after an `open` that failed or was cancelled."""

    def details(self) -> dict[str, Any]:
        """Facts for run.json."""
        return {}


class Reader(Generic[News]):
    """A thread that alone talks to a device, and queues what it hears for the event loop."""

    def __init__(self, name: str, work: Callable[[], None], most: int | None = None) -> None:
        self.queue: deque[News] = deque(maxlen=most)
        self.stopping = threading.Event()
        self._work = work
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._run, name=f"pulsegraph {name}", daemon=True)

    def start(self) -> None:
        """Start the thread."""
        self._thread.start()

    def news(self) -> Iterator[News]:
        """Take what is queued. Once that is all handed over, raises what ended the thread."""
        if self._error and not self.queue:
            raise self._error
        for _ in range(len(self.queue)):
            yield self.queue.popleft()

    def stop(self) -> None:
        """End the thread, unless it hangs in a driver."""
        self.stopping.set()
        if self._thread.is_alive():
            self._thread.join(3.0)

    def _run(self) -> None:
        try:
            self._work()
        except Exception as error:
            self._error = error


def read_options(query: str, known: Collection[str]) -> dict[str, str]:
    """The options of an address, from the text after its `?`. A plus sign stays one."""
    options = {}
    for each in filter(None, query.split("&")):
        key, _, value = each.partition("=")
        if key not in known:
            raise SettingError("from", f"the address has no option {key!r}. {suggest(key, known)}")
        if not value:
            raise SettingError("from", f"the option {key!r} has no value. Write {key}=VALUE.")
        options[key] = unquote(value)
    return options
