"""A saved log of HL7 messages, with or without their frames."""

import gzip
import re
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path

from ..detect import unpacked
from ..encoding import GZIP
from ..reader import Damaged, Format, Hints, bytes_at
from .hl7 import MOST_MESSAGE_BYTES, BedMessage, Hl7Decoder, split_message
from .reader import MonitorReader
from .records import Inventory, Record, RecordSource

_START = re.compile(rb"(?s).{0,200}?(MSH|FHS|BHS)\|\^~")  # a logger may put its own words first
_MESSAGE_START = re.compile(rb"(?=MSH\|\^~)")
_PIECE_BYTES = 1 << 16
_MOST_STAYS = 1000
_MOST_LISTED = 40


class Hl7Log(RecordSource):
    """A stay is one patient in one bed. Only the stay with the given number is read, counting from 1."""

    def __init__(self, path: Path, stay: int, warn: Callable[[str], None]) -> None:
        self.locations: list[str] = []
        """That of each stay, once the log has been read."""
        self._path = path
        self._stay = stay
        self._warn = warn

    def survey(self) -> Inventory:
        inventory = Inventory()
        for record in self.read():
            inventory.add(record)
        return inventory

    def read(self) -> Iterator[Record]:
        decoder = Hl7Decoder(self._warn)
        self.locations = []
        stays: dict[tuple[str, str], int] = {}
        patients: dict[str, str] = {}
        for message in self._bed_messages():
            location = message.location
            before = patients.get(location)
            patient = patients[location] = (before or "") if message.patient is None else message.patient
            if before == "" and patient and (location, patient) not in stays:  # admitted on the monitor only now
                stays[location, patient] = stays.pop((location, ""))
            if (location, patient) not in stays:
                if len(self.locations) == _MOST_STAYS:
                    raise Damaged(f"it names more than {_MOST_STAYS} beds or patients")
                self.locations.append(location)
                stays[location, patient] = len(self.locations)
            if stays[location, patient] == self._stay:
                yield from decoder.decode(message)
                self.zone = decoder.zone

    def _bed_messages(self) -> Iterator[BedMessage]:
        endings: deque[tuple[int, bytes]] = deque(maxlen=256)
        rest = b""
        for piece in self._pieces():
            *texts, rest = _MESSAGE_START.split(rest + piece)
            if len(rest) > MOST_MESSAGE_BYTES:
                self._warn(f"text of more than {MOST_MESSAGE_BYTES >> 20} MiB without a new message is left out.")
                rest = b""
            for text in filter(None, texts):
                endings.append(_ending(text))
                yield from _beds_in(text)
        # A message that is cut may have lost its scale or its invalid code. So the last must look like an earlier one.
        has_all_rows = rest.endswith((b"\r", b"\n")) and all(_ending(rest)[0] >= count for count, _ in endings)
        if b"\x1c" in rest or has_all_rows or _ending(rest) in endings:
            yield from _beds_in(rest)
        else:
            self._warn("its last message seems to be cut, and is left out.")

    def _pieces(self) -> Iterator[bytes]:
        is_packed = bytes_at(self._path, 0, len(GZIP)) == GZIP
        with gzip.open(self._path) if is_packed else self._path.open("rb") as file:
            try:
                while piece := file.read(_PIECE_BYTES):
                    yield piece
            except (EOFError, zlib.error, gzip.BadGzipFile) as error:
                raise Damaged(str(error)) from None


def _ending(text: bytes) -> tuple[int, bytes]:
    """How many observations a message has, and the last of them."""
    return text.count(b"OBX|"), text[text.rfind(b"OBX|") :].splitlines()[0] if text else b""


def _beds_in(text: bytes) -> list[BedMessage]:
    message = split_message(text)
    return message.beds if message else []


class Hl7Reader(MonitorReader):
    """A log with several beds or patients has a block for each."""

    format = "HL7"

    def __init__(self, path: Path, hints: Hints) -> None:
        super().__init__(path, hints)
        self._log = Hl7Log(path, hints.block or 1, self.note)
        self.survey(self._log)

    def check_survey(self) -> None:
        locations = self._log.locations
        if (self.hints.block or 0) > len(locations) or (len(locations) > 1 and not self.hints.block):
            listed = "; ".join(f"{n} is {each or 'no bed'}" for n, each in enumerate(locations[:_MOST_LISTED], 1))
            raise self.mistake(f"it has a block for each patient in each bed. Choose with block=N: {listed}.", "block")


FORMAT = Format("a log of HL7 messages", lambda head: bool(_START.match(unpacked(head.data))), Hl7Reader)
