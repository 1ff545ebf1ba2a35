"""Decodes text files, however an editor or a spreadsheet saved them."""

import codecs
import locale

_LEGACY = "pulsegraph-windows-1252"
"""The `errors` of a decoder that reads whatever is not UTF-8 as the Western Windows code page."""

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def text_codec(head: bytes) -> tuple[str, str]:
    """Choose the `encoding` and the `errors` with which to open a text file.

    Args:
        head: The first bytes of the file.
    """
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding, "replace"
    sample = head[:4096].rstrip(b"\0")
    even = sample[::2].count(0)
    odd = sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 20:
        return "utf-16-be" if even > odd else "utf-16-le", "replace"
    own = locale.getencoding()
    if own.startswith("cp") and own not in ("cp1252", "cp65001"):  # Windows, set to a language of another script
        try:
            codecs.getincrementaldecoder("utf-8")().decode(head)
        except UnicodeDecodeError:
            return own, "replace"
    return "utf-8-sig", _LEGACY


def decode_text(data: bytes) -> str:
    """Decode a text file, however an editor or a spreadsheet saved it.

    Args:
        data: The whole file, or its start.
    """
    return data.decode(*text_codec(data)).rstrip("\x1a\0")


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    data = bytes(error.object[error.start : error.end])
    return "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in data), error.end


codecs.register_error(_LEGACY, _as_windows)
