"""What a live feed needs from each kind of hardware."""

from __future__ import annotations

import math
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Generic, NamedTuple, Self, TypeVar

from pulsegraph.engine import Marker, SettingError

from ..feed import FeedContext
from .track import Track

Message = TypeVar("Message")

_MOST_DELAY_MS = 60_000


class AddressTiming(NamedTuple):
    """What an address says of its stream's timing."""

    delay_s: float = 0.0
    rate_hz: float | None = None

    @classmethod
    def parse(cls, options: Mapping[str, str]) -> Self:
        """From the options `delay_ms` and `rate_hz`."""
        delay_ms = _number(options.get("delay_ms", "0"))
        rate_hz = _number(options.get("rate_hz", "1"))
        if not abs(delay_ms) <= _MOST_DELAY_MS:
            raise SettingError("from", f"delay_ms is {options['delay_ms']!r}, but must be a number such as 35.")
        if not 0 < rate_hz <= 1e6:
            raise SettingError("from", f"rate_hz is {options['rate_hz']!r}, but must be a number such as 130.")
        return cls(delay_ms / 1000, rate_hz if "rate_hz" in options else None)


class Device:
    """One address of a live input. Making it checks the address and touches nothing."""

    def __init__(self, context: FeedContext, address: str) -> None:
        self.context = context
        self.address = address
        self.tracks: list[Track] = []
        self.markers: list[Marker] = []
        """Those not yet handed over, with times on the host clock."""
        self.why_no_signal = ""
        """What to do about it, if `open` leaves no tracks."""

    async def open(self) -> None:
        """Wait for the device, and fill in `tracks`."""
        raise NotImplementedError

    def wait(self, timeout_s: float) -> bool:
        """Block until samples come or the time is over, and return whether `poll` has any to take."""
        raise NotImplementedError

    def poll(self) -> None:
        """Give the tracks whatever has come, without waiting. It is called on the event loop."""
        raise NotImplementedError

    def clocks_at(self, host_s: float) -> dict[str, float]:
        """For run.json: the reading of a clock that others share, at the run's time 0."""
        return {}

    def saved_identity(self, key: str, expected: Any) -> Any:
        """Who a sender was when the run began, which for a resumed run may not be who it is now. None if unknown."""
        return self.context.run.load_state(f"{self.context.name} {key}", expected)

    def save_identity(self, key: str, identity: Any) -> None:
        """Keep who a sender is, for `saved_identity`."""
        self.context.run.save_state(f"{self.context.name} {key}", identity)

    def first_identity(self, key: str, expected: Any, present: Any) -> Any:
        """The saved identity. If there is none, the present one is saved and returned."""
        saved = self.saved_identity(key, expected)
        if saved is None and present is not None:
            self.save_identity(key, present)
        return present if saved is None else saved

    async def close(self) -> None:
        """Let go of the device, even after an `open` that failed or was cancelled."""

    def details(self) -> dict[str, Any]:
        """Facts for run.json."""
        return {}


class DeviceThread(Generic[Message]):
    """A thread that alone talks to a device, and queues what it hears for the event loop."""

    def __init__(self, name: str, work: Callable[[], None], most: int | None = None) -> None:
        self.queue: deque[Message] = deque(maxlen=most)
        self.stopping = threading.Event()
        self._arrived = threading.Event()
        self._work = work
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._run, name=f"pulsegraph {name}", daemon=True)

    def start(self) -> None:
        """Start the thread."""
        self._thread.start()

    def put(self, message: Message) -> None:
        """On the thread: queue a message that ends a `wait`."""
        self.queue.append(message)
        self._arrived.set()

    def wait(self, timeout_s: float) -> bool:
        """Block until a message is `put` or the time is over, and return whether any is queued."""
        self._arrived.clear()
        return bool(self.queue) or self._arrived.wait(timeout_s)

    def take_messages(self) -> Iterator[Message]:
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


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
