"""Tells such a file by its content, and says how to export it, so that it is never taken for a table."""

from __future__ import annotations

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from pulsegraph.engine import SettingError

from ..detect import head_of, unpacked
from ..reader import Claim, Format, Head, Hints, Reader

_CSV = "as CSV, with a column for the time and one for each channel"
_JSON_START = re.compile(r'\s*(\{\s*"|\[\s*[\[{"]|\[\s*-?[\d.]+(?:[eE][-+]?\d+)?\s*,)')
_EMOTIBIT_PACKET = re.compile(r"\d+,\d+,\d+,[A-Z][A-Z0-9%],\d+,\d+(,|$)")


class _Kind(NamedTuple):
    recognises: Callable[[Head], bool]
    name: str
    advice: str


def _starts(*marks: bytes) -> Callable[[Head], bool]:
    return lambda head: unpacked(head.data).startswith(marks)


def _is_json(head: Head) -> bool:
    """A line of JSON above a table is only its title."""
    if not head.text or not _JSON_START.match(head.text):
        return False
    text = head.text.lstrip()
    try:
        rest = text[json.JSONDecoder().raw_decode(text)[1] :].lstrip()
    except (ValueError, RecursionError):
        return "]" not in text.partition("\n")[0][:40]  # unless it is a stamp in brackets, it is longer than the head
    return rest[:1] in ("", "{", "[")


def _is_emotibit(head: Head) -> bool:
    """The parser's tables have such fields too, but a header, and one kind of packet."""
    lines = (head.text or "").splitlines()[:200]
    packets = [line.split(",")[3] for line in lines if _EMOTIBIT_PACKET.match(line)]
    return len(packets) > len(lines) / 2 and len(set(packets)) > 1


_KINDS = (
    _Kind(_starts(b"TDSh"), "the index of a TDMS file", "It holds no samples. Give the .tdms file that belongs to it."),
    _Kind(
        lambda head: head.data[2:12] == b"(C) CED 87" or head.data.startswith(b"S64"),
        "a Spike2 data file",
        "In Spike2, choose File > Export As, and MATLAB data.",
    ),
    _Kind(
        _is_emotibit,
        "EmotiBit's raw packets",
        "Run EmotiBit DataParser on it, and give the file that ends in _PG.csv, _PI.csv or _PR.csv.",
    ),
    _Kind(
        lambda head: bool(re.match(r"Brain ?Vision .{0,20}Marker File", head.text or "")),
        "a BrainVision file of markers",
        "Give the .vhdr file that belongs to it.",
    ),
    _Kind(_is_json, "JSON", f"It has no fixed layout for signals. Save it {_CSV}."),
    _Kind(
        lambda head: bool(re.match(r"\s*<(\?xml|!doctype|html)", head.text or "", re.IGNORECASE)),
        "XML or a web page",
        f"Save its signals {_CSV}.",
    ),
)


def _kind(head: Head) -> _Kind | None:
    return next((kind for kind in _KINDS if kind.recognises(head)), None)


def _refuse(path: Path, hints: Hints) -> Reader:
    kind = _kind(head_of(path))
    told = f"this is {kind.name}, which is not read. {kind.advice}" if kind else "it changed while it was read."
    raise SettingError("from", f"{path}: {told}")


# It has no title, since it is not among what can be read. A package that does read one of these is asked first.
FORMAT = Format("", lambda head: _kind(head) is not None, _refuse, Claim.CONTAINER)
