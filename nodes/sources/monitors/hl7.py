"""`hl7://HOST:PORT/BED` as an input."""

import hashlib
import os
from collections.abc import Callable, Iterator

from pulsegraph.engine import SettingError

from ...formats.monitors.hl7 import Hl7Decoder
from ...formats.monitors.mllp import Hl7Address, MllpListener
from ...formats.monitors.records import Record, RecordSource, RecordStream
from ...formats.monitors.relay import TICKETS, RelayClient
from ..feed import FeedContext
from .feed import MonitorFeed

_ANOTHER_PATIENT = "another patient"
_MOST_LISTED = 8
_SALT_BYTES = 8


class PatientGuard:
    """Tells whether a message is of the run's patient, who is the first to have an id.

    A resumed run knows the patient by `check`: a salt, and two bytes of a hash. One id in 65,536 has the same two
    bytes, so they do not give the id away.
    """

    def __init__(self, check: str | None) -> None:
        self.check = check
        self.is_other = False
        self.has_seen_other = False
        """Since the caller last cleared it."""
        self._patient: str | None = None
        self._rejected: str | None = None

    def admits(self, patient: str | None) -> bool:
        """Take a message's id, or None if it has no PID segment. An id that has become empty is another person's."""
        if patient is None:
            return not self.is_other
        if self._patient is None and patient and patient != self._rejected:
            salt = self.check[: 2 * _SALT_BYTES] if self.check else os.urandom(_SALT_BYTES).hex()
            check = salt + hashlib.sha256((salt + patient).encode()).hexdigest()[:4]
            self.check = self.check or check
            if check == self.check:
                self._patient = patient
            else:
                self._rejected = patient
        self.is_other = self.check is not None and patient != self._patient
        self.has_seen_other |= self.is_other
        return not self.is_other


class _BedStream(RecordStream):
    """The records of one patient in one bed."""

    def __init__(
        self,
        listener: MllpListener | RelayClient,
        bed: str,
        position: int,
        guard: PatientGuard,
        warn: Callable[[str], None],
    ) -> None:
        super().__init__()
        self.location: str | None = None
        self.other_locations: list[str] = []
        """Further ones that the bed's name fits."""
        self.heard: list[str] = []
        self._listener = listener
        self._bed = bed
        self._position = position
        self._guard = guard
        self._decoder = Hl7Decoder(warn)

    def receive(self) -> Iterator[Record]:
        messages, self._position, self.heard = self._listener.fetch(self._bed, self._position)
        for message in messages:
            if self.location is None:
                self.location = message.location
            if message.location != self.location:
                if message.location not in self.other_locations and len(self.other_locations) < _MOST_LISTED:
                    self.other_locations.append(message.location)
            elif self._guard.admits(message.patient):
                yield from self._decoder.decode(message)
                self.zone = self._decoder.zone


class Hl7Feed(MonitorFeed):
    """One bed's messages, from a listener of its own or from that of its ward."""

    def __init__(self, context: FeedContext) -> None:
        super().__init__(context)
        self.address = Hl7Address.parse(context.settings.address)
        self._listener: MllpListener | RelayClient | None = None

    async def connect(self) -> RecordSource:
        host, port, bed = self.address
        ticket = TICKETS.get((host, port))
        self._listener = RelayClient(ticket) if ticket else MllpListener(host, port, [bed])
        run = self.context.run
        self._guard = PatientGuard(run.load_state(f"{self.context.name} patient check", str))
        self._stream = _BedStream(self._listener, bed, ticket.position if ticket else 0, self._guard, self.warn)
        self._stream.location = run.load_state(f"{self.context.name} location", str)
        return self._stream

    def check(self) -> None:
        stream = self._stream
        context = self.context
        for name, value in (("patient check", self._guard.check), ("location", stream.location)):
            if value != context.run.load_state(f"{context.name} {name}"):
                context.run.save_state(f"{context.name} {name}", value)
        text = "the monitor now has another patient's id, or none, so nothing is recorded. Begin a new record."
        context.alarm(_ANOTHER_PATIENT, text if self._guard.is_other or self._guard.has_seen_other else None)
        self._guard.has_seen_other = False
        if stream.other_locations:
            beds = ", ".join(map(repr, [stream.location, *stream.other_locations]))
            problem = f"{self.address} fits several beds: {beds}."
            if not self.streams and context.run.resumed_s is None:
                raise SettingError("from", f"{problem} Write the whole of one after the port.")
            context.warn(f"{problem} Only the first is recorded.")
        if not self.streams:
            heard = ", ".join(each or "no bed" for each in stream.heard[:_MOST_LISTED])
            context.status = f"listening at {self.address}" + (f", and hearing only {heard}" if heard else "")

    async def close(self) -> None:
        if self._listener:
            await self.context.in_thread(self._listener.close)
