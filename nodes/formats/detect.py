"""Tells a file's format from its content."""

import re
from pathlib import Path

from pulsegraph.engine import SettingError, UserError, decode_text, registered

from .reader import Claim, Format, Head, Hints, Reader, bytes_at

_HEAD_BYTES = 1 << 16
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x1f\ufffd]")
_SAME_RATE = 0.06  # how far a given rate may be from the file's own and still mean the same


def open_reader(path: Path, hints: Hints) -> Reader:
    """The reader for a file, from among the registered formats."""
    formats, problems = _formats()
    try:
        head = _head(_main_file(path, formats))
        found = next((each for each in formats if each.recognises(head)), None)
        if found is None:
            known = ", ".join(dict.fromkeys(each.title for each in formats))
            refusal = f"{head.path}: this is not a kind of file that can be read: {known}."
            raise SettingError("from", " ".join([refusal, *problems]))
        reader = found.open(head.path, hints)
    except OSError as error:
        raise SettingError("from", f"{path}: {error.strerror}.") from None
    if found.claim is not Claim.OWN:
        for problem in problems:
            reader.note(f"it is read as {found.title}, but may be meant for another reader. {problem}")
    rates_hz = [spec.rate_hz for spec in reader.streams]
    if hints.rate_hz and all(abs(rate_hz / hints.rate_hz - 1) > _SAME_RATE for rate_hz in rates_hz):
        reader.note(f"it states its own rate ({rates_hz[0]:g} Hz), so rate_hz={hints.rate_hz:g} is not used.")
    return reader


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


def _main_file(path: Path, formats: list[Format]) -> Path:
    for each in formats:
        if each.main_file and (found := each.main_file(path)):
            return found
    return path


def _head(path: Path) -> Head:
    if path.is_dir():
        raise SettingError("from", f"{path} is a folder, but not that of an earlier run. Name a file in it.")
    if path.exists() and not path.is_file():
        raise SettingError("from", f"{path} is a pipe or a device, not a file. For a serial port, use serial://PORT.")
    data = bytes_at(path, 0, _HEAD_BYTES)
    text = decode_text(data)
    binary = len(_CONTROL.findall(text)) > 2 + len(text) / 100
    return Head(path, data, None if binary else text)
