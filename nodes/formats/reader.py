"""What every file reader offers, and the limits that they share."""

from __future__ import annotations

import re
import traceback
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from enum import IntEnum
from pathlib import Path
from types import ModuleType
from typing import NamedTuple, TypeVar
from unicodedata import normalize

from pulsegraph.engine import SettingError, SignalSpec, UserError

from .batch import Batch, Wanted
from .encoding import Encoding, encoding_of_file, encoding_of_names

MOST_CHANNELS = 4096
MOST_BLOCKS = 100_000
MOST_LINE = 1_000_000
MOST_ARRAY_BYTES = 4 << 30
LEAST_RATE_HZ = 1e-6
MOST_RATE_HZ = 1e7
MOST_LENGTH_S = 10 * 366 * 86400.0
_MOST_NOTES = 50
_MOST_NUMBER = 1e300
_WRONG_ARGUMENTS = re.compile(r"\(\) (got|takes|missing) .*argument|invalid keyword argument")

Number = TypeVar("Number", int, float)


class Hints(NamedTuple):
    """The settings of the `input` node that bear on reading a file. Each that the user has not given is None.

    Attributes:
        rate_hz: The sampling rate, for a file that states none.
        time_column: The name of a table's time column, or `none`.
        time_unit: The unit of that column.
        block: The only block to read, counting from 1.
        start_s: A reader may leave out what lies before this time.
        encoding: The code page of the file's text.
        regions: The regions file of an ultrasound picture.
    """

    rate_hz: float | None = None
    time_column: str | None = None
    time_unit: str | None = None
    block: int | None = None
    start_s: float | None = None
    encoding: str | None = None
    regions: str | None = None


class Head(NamedTuple):
    """The start of a file, by which its format is told.

    Attributes:
        path: The file.
        data: Its first 64 KiB.
        text: The same decoded, and unpacked if it is gzipped, or None if it is no text.
    """

    path: Path
    data: bytes
    text: str | None


class Claim(IntEnum):
    """What a format recognises. Those with the narrower claim are asked first."""

    OWN = 0
    """The files of one system."""
    CONTAINER = 1
    """Files in which many systems keep their data, such as MATLAB's."""
    ANY_TEXT = 2


class Format(NamedTuple):
    """One kind of file, for a `Plugin` to register.

    Attributes:
        title: What it is called in the list of the files that can be read.
        recognises: A quick function that is given a `Head`, and returns whether the file is of this format.
        open: A function from the path and the `Hints` to a `Reader`. As a rule it is a subclass of `Reader`.
        claim: How narrow `recognises` is, which decides when it is asked.
        main_file: For a record of several files: the one to open in place of the path that was given, or None.
        recognises_folder: For a recording that is a folder: whether a folder is one. `open` is then given the folder.
    """

    title: str
    recognises: Callable[[Head], bool]
    open: Callable[[Path, Hints], Reader]
    claim: Claim = Claim.OWN
    main_file: Callable[[Path], Path | None] | None = None
    recognises_folder: Callable[[Path], bool] | None = None


class Damaged(Exception):
    """A file's content cannot be what its format says. Within `Reader.parsing` it becomes the user's message."""


@contextmanager
def library_call() -> Iterator[None]:
    """Take what another library's parser raises for damage: they raise errors of every kind. Keep own code outside.

    An error that shows a wrong call of the library is a bug here, and keeps its traceback.
    """
    try:
        yield
    except (UserError, ImportError, MemoryError):
        raise
    except Exception as error:
        if _is_wrong_call(error):
            raise
        raise Damaged(str(error) or type(error).__name__) from error


def _is_wrong_call(error: Exception) -> bool:
    """Whether the calling code uses a name or an argument that does not exist, whatever the file holds."""
    if isinstance(error, NameError):
        return True
    if isinstance(error, TypeError):
        return bool(_WRONG_ARGUMENTS.search(str(error)))
    if isinstance(error, AttributeError) and error.obj is not None:
        # A library that meets an odd file may miss an attribute in its own code. So only the caller's code counts.
        *_, (frame, _) = traceback.walk_tb(error.__traceback__)
        return isinstance(error.obj, ModuleType) or frame.f_globals["__name__"].startswith("pulsegraph.")
    return False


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
    """An opened file. The constructor reads the headers and fills in `streams`. It holds no file open between calls.

    Set the class's `format` to the name that messages and run.json are to use.

    Args:
        path: The file.
        hints: The user's `Hints`.
    """

    format = ""
    simulated = False

    def __init__(self, path: Path, hints: Hints) -> None:
        self.path = path
        self.hints = hints
        self.files = [path]
        """Every file that the data rest on, and any that would count if it were there. `batch` digests them."""
        self.streams: list[SignalSpec] = []
        """A spec for each group of channels that are sampled together."""
        self.blocks: list[Extent] = []
        self.length_s: float | None = None
        """How long the recording lasts, if that is known."""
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
        """Yield the data in order, as batches.

        Args:
            wanted: For the index of each stream that is used, the columns that are. The rest may be left out.
        """
        raise NotImplementedError

    def note(self, text: str, kind: str = "") -> None:
        """Keep a warning for the user.

        Args:
            text: The warning.
            kind: Of the warnings with the same kind, only the first is kept. By default it is the text.
        """
        if len(self.notes) < _MOST_NOTES:
            self.notes.setdefault(kind or text, text)

    def find_encoding(self, names: Iterable[bytes] | None = None) -> None:
        """Settle the encoding of the file's text, by the user's hint or by a guess.

        Args:
            names: For a binary file, the pieces of text in it. Leave it out for a text file.
        """
        if names is None:
            self.encoding = encoding_of_file(self.path, self.hints.encoding)
        else:
            self.encoding = encoding_of_names(self.path, names, self.hints.encoding)
        if self.encoding.name:
            self.facts["encoding"] = self.encoding.name
        if self.encoding.warning:
            self.note(self.encoding.warning, "encoding")

    def mistake(self, text: str, setting: str = "from") -> SettingError:
        """Make an error that names the file.

        Args:
            text: What is wrong, and how to mend it.
            setting: The setting of the `input` node that the user should change.
        """
        return SettingError(setting, f"{self.path}: {text}")

    def check_channels(self, count: int) -> None:
        """Refuse a number of channels that cannot be right.

        Args:
            count: The number that the file declares.
        """
        if count < 1:
            raise self.mistake("it holds no signal.")
        if count > MOST_CHANNELS:
            raise self.mistake(f"it has {count:,} channels, and the limit is {MOST_CHANNELS:,}.")

    def check_rate(self, rate_hz: float) -> float:
        """Refuse a sampling rate that cannot be right, and return any other.

        Args:
            rate_hz: The rate that the file declares.
        """
        if not LEAST_RATE_HZ <= rate_hz <= MOST_RATE_HZ:
            limits = f"{LEAST_RATE_HZ:g} to {MOST_RATE_HZ:g} Hz"
            raise self.mistake(f"its sampling rate reads as {rate_hz:g} Hz, outside the limits of {limits}.")
        return rate_hz

    def check_size(self, size: float, what: str) -> None:
        """Refuse to hold too many bytes in memory.

        Args:
            size: How many bytes the file declares.
            what: The part of the file that declares them, in words.
        """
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
