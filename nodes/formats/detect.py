"""Tells a file's format from its content."""

import re
import zlib
from pathlib import Path

from pulsegraph.engine import SettingError, UserError, decode_text, registered

from .encoding import GZIP, check_encoding
from .reader import Claim, Format, Head, Hints, Reader, bytes_at

_HEAD_BYTES = 1 << 16
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x1f\ufffd]")
_SAME_RATE = 0.06  # how far a given rate may be from the file's own and still mean the same


def open_reader(path: Path, hints: Hints) -> Reader:
    """The reader for a file, from among the registered formats."""
    formats, problems = _formats()
    if hints.encoding:
        check_encoding(hints.encoding)
    try:
        main = _main_file(path, formats)
        found = _format_of(main, formats)
        if found is None:
            known = ", ".join(dict.fromkeys(each.title for each in formats if each.title))
            refusal = f"{main}: this is not a kind of file that can be read: {known}."
            raise SettingError("from", " ".join([refusal, *problems]))
        reader = found.open(main, hints)
    except OSError as error:
        raise SettingError("from", f"{path}: {error.strerror}.") from None
    _alias_western(reader)
    if found.claim is not Claim.OWN:
        for problem in problems:
            reader.note(f"it is read as {found.title}, but may be meant for another reader. {problem}")
    rates_hz = [spec.rate_hz for spec in reader.streams]
    if reader.hints.rate_hz and all(abs(rate_hz / reader.hints.rate_hz - 1) > _SAME_RATE for rate_hz in rates_hz):
        reader.note(f"it states its own rate ({rates_hz[0]:g} Hz), so rate_hz={hints.rate_hz:g} is not used.")
    return reader


def unpacked(data: bytes) -> bytes:
    """The start of a file, out of its gzip wrapper if it has one. Empty if that is damaged."""
    if not data.startswith(GZIP):
        return data
    try:
        return zlib.decompressobj(zlib.MAX_WBITS | 16).decompress(data, _HEAD_BYTES)
    except zlib.error:
        return b""


def _alias_western(reader: Reader) -> None:
    """A graph may name a channel as it reads in the Western code page, should another have been guessed."""
    if (page := reader.encoding.name) and not reader.hints.encoding:
        for name in (name for spec in reader.streams for name in spec.channels if not name.isascii()):
            reader.aliases.setdefault(name.encode(page, "replace").decode("cp1252", "replace"), name)


def _formats() -> tuple[list[Format], list[str]]:
    """The formats in the order in which they are asked, and what is wrong with any that do not load."""
    catalogue = registered("formats")
    formats: list[Format] = []
    problems = list(catalogue.problems)
    for name in catalogue:
        try:
            formats.append(catalogue.load(name))
        except UserError as error:
            problems.append(f"The format {error}.")
    return sorted(formats, key=lambda each: each.claim), problems


def _format_of(path: Path, formats: list[Format]) -> Format | None:
    for each in formats if path.is_dir() else ():
        if each.recognises_folder and each.recognises_folder(path):
            return each
    head = head_of(path)
    return next((each for each in formats if each.recognises(head)), None)


def _main_file(path: Path, formats: list[Format]) -> Path:
    for each in formats:
        if each.main_file and (found := each.main_file(path)):
            return found
    return path


def head_of(path: Path) -> Head:
    """The start of a file."""
    if path.is_dir():
        raise SettingError("from", f"{path} is a folder, but not that of an earlier run. Name a file in it.")
    if path.exists() and not path.is_file():
        raise SettingError("from", f"{path} is a pipe or a device, not a file. For a serial port, use serial://PORT.")
    data = bytes_at(path, 0, _HEAD_BYTES)
    text = decode_text(unpacked(data))
    binary = len(_CONTROL.findall(text)) > 2 + len(text) / 100
    return Head(path, data, None if binary else text)
