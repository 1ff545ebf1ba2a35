"""Tells pictures by their first bytes, without the libraries that read them."""

from __future__ import annotations

import re
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from pulsegraph.engine import SettingError

from ..reader import Format, Head, Hints, Reader, bytes_at

if TYPE_CHECKING:
    from .pictures import Pictures

# Each kind has FFmpeg's or Pillow's name. Those are told the kind and guess none, so no file can name another to open.
_VIDEOS = {"avi": rb"RIFF....AVI ", "mov": rb"\0...(ftyp|moov|wide)|[\0-\x08]...mdat", "matroska": rb"\x1aE\xdf\xa3"}
_STILLS = {"PNG": rb"\x89PNG\r\n", "JPEG": rb"\xff\xd8\xff", "BMP": rb"BM....\0{4}", "TIFF": rb"II\*\0|MM\0\*"}
_KINDS = {"DICOM": rb".{128}DICM\x02\0", **_VIDEOS, **_STILLS}
_TOLD_BY_BYTES = 134


def kind_of(start: bytes) -> str | None:
    """What a file holds, if it is pictures."""
    return next((kind for kind, mark in _KINDS.items() if re.match(mark, start, re.DOTALL)), None)


def holds_pictures(path: Path) -> bool:
    """False also for a file that cannot be read."""
    try:
        return path.is_file() and kind_of(bytes_at(path, 0, _TOLD_BY_BYTES)) is not None
    except (OSError, ValueError):
        return False


def open_pictures(path: Path, rate_hz: float | None = None) -> Pictures:
    """`rate_hz` is for a loop that has no frame times. Raises SettingError."""
    kind = kind_of(bytes_at(path, 0, _TOLD_BY_BYTES)) if holds_pictures(path) else None
    if kind is None:
        raise SettingError("from", f"{path} is no video (AVI, MOV, MP4, MKV), picture (PNG, JPEG, BMP, TIFF) or DICOM.")
    module, name = (
        ("dicom", "Dicom") if kind == "DICOM" else ("video", "Video") if kind in _VIDEOS else ("still", "Still")
    )
    try:
        opener: type[Pictures] = getattr(import_module(f"{__package__}.{module}"), name)
    except ImportError as error:
        advice = f'needs the extra `video`, and {error.name} is missing: pip install "pulsegraph[video]"'
        raise SettingError("from", f"{path}: reading ultrasound {advice}") from None
    return opener(path, kind, rate_hz)


def _recognises(head: Head) -> bool:
    return kind_of(head.data) is not None


def _open(path: Path, hints: Hints) -> Reader:
    from .reader import UltrasoundReader

    return UltrasoundReader(path, hints)


FORMAT = Format("ultrasound as video, picture or DICOM", _recognises, _open)
