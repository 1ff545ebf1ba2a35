"""What every file reader offers, and the limits that they share."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple, TypeVar
from unicodedata import normalize

from pulsegraph.engine import SettingError, SignalSpec, UserError

from .batch import Batch, Wanted
from .encoding import Encoding, encoding_of_file, encoding_of_names

MOST_CHANNELS = 4096
MOST_BLOCKS = 100_000
MOST_LINE = 1_000_000
MOST_ARRAY_BYTES = 4 << 30
LEAST_RATE_HZ, MOST_RATE_HZ = 1e-6, 1e7
MOST_LENGTH_S = 10 * 366 * 86400.0
_MOST_NOTES = 50
_MOST_NUMBER = 1e300

Number = TypeVar("Number", int, float)


class Hints(NamedTuple):
    """The settings of the `input` node that bear on reading a file."""

    rate_hz: float | None = None
    time_column: str | None = None
    time_unit: str | None = None
    block: int | None = None
    start_s: float | None = None
    """A reader may leave out what lies before it."""
    encoding: str | None = None
    regions: str | None = None


class Head(NamedTuple):
    """The start of a file, by which its format is told."""

    path: Path
    data: bytes
    """Its first 64 KiB."""
    text: str | None
    """The same decoded, and unpacked if it is gzipped, or None if it is no text."""


class Claim(IntEnum):
    """What a format recognises. Those with the narrower claim are asked first."""

    OWN = 0
    """The files of one system."""
    CONTAINER = 1
    """Files in which many systems keep their data, such as MATLAB's."""
    ANY_TEXT = 2


class Format(NamedTuple):
    """One kind of file, for a `Plugin` to register."""

    title: str
    """What it is called in the list of the files that can be read."""
    recognises: Callable[[Head], bool]
    open: Callable[[Path, Hints], Reader]
    """As a rule, a subclass of `Reader`."""
    claim: Claim = Claim.OWN
    main_file: Callable[[Path], Path | None] | None = None
    """For a record of several files: the one to open in place of the path that was given, or None."""


class Damaged(Exception):
    """A file's content cannot be what its format says. Within `Reader.parsing` it becomes the user's message."""


@contextmanager
def library_call() -> Iterator[None]:
    """Take what another library's parser raises for damage: they raise errors of every kind. Keep own code outside."""
    try:
        yield
    except (UserError, ImportError, MemoryError):
        raise
    except Exception as error:
        raise Damaged(str(error) or type(error).__name__) from error


def number_in(field: str | bytes, kind: Callable[[str], Number]) -> Number:
    """A field of a header as an `int` or a finite `float`, or else `Damaged`."""
    text = field.decode("latin-1") if isinstance(field, bytes) else field
    try:
        number = kind(text)
    except ValueError:
        raise Damaged(f"{text.strip()!r:.40} stands where a number should") from None
    if not abs(number) < _MOST_NUMBER:
        raise Damaged(f"the number {text.strip():.40} is out of range")
    return number


class Extent(NamedTuple):
    """Where one block of a file lies on the timeline, and what it holds."""

    start_s: float
    length_s: float
    streams: list[SignalSpec]


class Reader:
    """An opened file. Making it reads the headers; it holds no file open between calls."""

    format = ""
    simulated = False

    def __init__(self, path: Path, hints: Hints) -> None:
        self.path, self.hints = path, hints
        self.files = [path]
        """Every file that the data rest on, and any that would count if it were there. `batch` digests them."""
        self.streams: list[SignalSpec] = []
        self.blocks: list[Extent] = []
        self.length_s: float | None = None
        self.estimated = False
        """Whether `length_s` is only an estimate."""
        self.start: datetime | None = None
        """When time 0 was; without a time zone if the file names none."""
        self.lsl_zero_s: float | None = None
        """What the recording computer's LSL clock read at time 0, if the file has that clock."""
        self.facts: dict[str, str] = {}
        """What was worked out about the file's layout."""
        self.notes: dict[str, str] = {}
        """Warnings for the user, one of each kind. Reading may add more."""
        self.aliases: dict[str, str] = {}
        """Other names by which channels can be chosen, each with the channel's own."""
        self.encoding = Encoding()
        """Its `decode` turns the file's bytes into text, once `find_encoding` has been called."""

    def read(self, wanted: Wanted) -> Iterator[Batch]:
        """The data, in order."""
        raise NotImplementedError

    def note(self, text: str, kind: str = "") -> None:
        """Keep a warning, unless there is already one of its kind."""
        if len(self.notes) < _MOST_NOTES:
            self.notes.setdefault(kind or text, text)

    def find_encoding(self, names: Iterable[bytes] | None = None) -> None:
        """Settle the encoding of a text file, or that of the `names` in a binary one."""
        if names is None:
            self.encoding = encoding_of_file(self.path, self.hints.encoding)
        else:
            self.encoding = encoding_of_names(self.path, names, self.hints.encoding)
        if self.encoding.name:
            self.facts["encoding"] = self.encoding.name
        if self.encoding.warning:
            self.note(self.encoding.warning, "encoding")

    def mistake(self, text: str, setting: str = "from") -> SettingError:
        """An error that names the file."""
        return SettingError(setting, f"{self.path}: {text}")

    def check_channels(self, count: int) -> None:
        """Refuse a number of channels that cannot be right."""
        if count < 1:
            raise self.mistake("it holds no signal.")
        if count > MOST_CHANNELS:
            raise self.mistake(f"it has {count:,} channels, and the limit is {MOST_CHANNELS:,}.")

    def check_rate(self, rate_hz: float) -> float:
        """Refuse a sampling rate that cannot be right."""
        if not LEAST_RATE_HZ <= rate_hz <= MOST_RATE_HZ:
            limits = f"{LEAST_RATE_HZ:g} to {MOST_RATE_HZ:g} Hz"
            raise self.mistake(f"its sampling rate reads as {rate_hz:g} Hz, outside the limits of {limits}.")
        return rate_hz

    def check_size(self, size: float, what: str) -> None:
        """Refuse to hold too many bytes in memory."""
        if size > MOST_ARRAY_BYTES:
            raise self.mistake(f"{what} declares {size / 2**30:,.0f} GiB, and the limit is {MOST_ARRAY_BYTES >> 30}.")

    @contextmanager
    def parsing(self) -> Iterator[None]:
        """Turn `Damaged` into a message that names the file. Any other error is a bug, and keeps its traceback."""
        try:
            yield
        except Damaged as error:
            cause = " ".join(str(error).split())[:200].rstrip(".")
            raise self.mistake(f"this {self.format} file is damaged or cut short: {cause}.") from None


def unique(names: Iterable[str]) -> list[str]:
    """Channel names that are neither empty nor repeated."""
    seen: Counter[str] = Counter()
    result = []
    for number, each in enumerate(names, 1):
        name = base = normalize("NFC", " ".join(each.split())) or f"Channel {number}"
        while seen[name]:
            seen[base] += 1
            name = f"{base} ({seen[base]})"
        seen[name] += 1
        result.append(name)
    return result


def bytes_at(path: Path, offset: int, size: int) -> bytes:
    """Part of a file; less than `size` where the file ends."""
    with path.open("rb") as file:
        file.seek(offset)
        return file.read(size)
