"""Settles the encoding of a file's text: Unicode, the code page that the user names, or a guess that is told."""

from __future__ import annotations

import codecs
import gzip
import re
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pulsegraph.engine import SettingError, decode_text, text_codec

from .code_pages import WESTERN, guess, has_letters, title

GZIP = b"\x1f\x8b"
_WORD = re.compile(rb"[\x40-\xff]+")  # no page has a lower second byte, so no character is cut in two
_LONGEST_WORD = 400
_ENOUGH_WORDS = 300
_PIECE_BYTES = 1 << 18
_LONGEST_LINE_BYTES = 4 << 20  # a longer line is refused when it is read, so the search can end there


class Encoding(NamedTuple):
    """How a file's text is decoded."""

    name: str | None = None
    """None for Unicode, which is told from the bytes."""
    warning: str = ""

    def decode(self, data: bytes) -> str:
        """A name, or a whole small file, as text."""
        return data.decode(self.name, "replace").rstrip("\x1a\0") if self.name else decode_text(data)


def check_encoding(name: str) -> None:
    """Refuse a name that is no encoding of text."""
    try:
        usable = b"a,b\n".decode(name, "replace") and codecs.lookup(name).name not in ("idna", "punycode")
    except (LookupError, ValueError):
        usable = False
    if not usable:
        examples = "utf-8, cp1252 (Western), cp1251 (Cyrillic), cp1257 (Baltic), shift_jis or gbk"
        raise SettingError("encoding", f"encoding: {name!r:.40} is unknown. Name one such as {examples}.")


def encoding_of_names(path: Path, texts: Iterable[bytes], given: str | None) -> Encoding:
    """For the names and remarks in a file."""
    words = list(dict.fromkeys(word for text in texts for word in _foreign_words(text)))[:_ENOUGH_WORDS]
    legacy = [word for word in words if not _decodes(word, "utf-8")]
    if given:
        check_encoding(given)
        if unfit := [word for word in words if not _decodes(word, given)]:
            likely = guess(legacy) if legacy else "utf-8"
            problem = f"its text is not in {given}: it may be {title(likely)}, as in {_example(unfit, likely)}."
            raise SettingError("encoding", f"{path}: {problem}")
        if words and not legacy and codecs.lookup(given).name not in ("utf-8", "utf-8-sig"):
            return Encoding(given, f"it is read as {given}, but looks like UTF-8, as in {_example(words, 'utf-8')}.")
        return Encoding(given)
    if not legacy:
        return Encoding()
    mixed = len(legacy) < len(words) / 2
    name = WESTERN if mixed else guess(legacy)
    lettered = [word for word in legacy if has_letters(word.decode(name, "replace"))]
    warning = ""
    if lettered:
        warning = (
            f"{'some of ' if mixed else ''}its text is not Unicode, and the code page is guessed to be {title(name)}, "
            f"which gives {_example(lettered, name)}. If that is garbled, name the right one with encoding=NAME."
        )
    return Encoding(None if name == WESTERN and len(legacy) < len(words) else name, warning)


def encoding_of_file(path: Path, given: str | None) -> Encoding:
    """For a text file, which may be gzipped. A byte order mark counts for more than a given name."""
    if given:
        check_encoding(given)
    words: list[bytes] = []
    # Damage to a gzip file is told when its lines are read.
    with path.open("rb") as raw, suppress(EOFError, zlib.error, gzip.BadGzipFile):
        file = gzip.open(raw) if raw.peek(2).startswith(GZIP) else raw  # noqa: SIM115
        piece = file.read(_PIECE_BYTES)
        if piece.startswith(codecs.BOM_UTF8) or text_codec(piece)[0].startswith(("utf-16", "utf-32")):
            return Encoding()
        if given and b"a".decode(given, "replace") != "a":
            raise SettingError("encoding", f"{path}: its text is not in {given}. Leave encoding out.")
        line_bytes = 0
        while piece and len(words) < _ENOUGH_WORDS and line_bytes < _LONGEST_LINE_BYTES:
            piece += file.readline(_PIECE_BYTES)
            words += _foreign_words(piece)
            line_bytes = 0 if b"\n" in piece or b"\r" in piece else line_bytes + len(piece)
            piece = file.read(_PIECE_BYTES)
    return encoding_of_names(path, words, given)


def _foreign_words(text: bytes) -> list[bytes]:
    if text.isascii():
        return []
    return [word for word in _WORD.findall(text) if not word.isascii() and len(word) <= _LONGEST_WORD]


def _decodes(word: bytes, name: str) -> bool:
    try:
        word.decode(name)
    except UnicodeError:
        return False
    return True


def _example(words: list[bytes], name: str) -> str:
    return ", ".join(repr(word.decode(name, "replace")[:30]) for word in words[:3])
