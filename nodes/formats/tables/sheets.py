"""The lines of a text file and the rows of a workbook, a piece at a time."""

from __future__ import annotations

import gzip
import io
import warnings
import zlib
from collections.abc import Generator, Iterator
from contextlib import ExitStack
from datetime import date, datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import IO, Any, NamedTuple

from pulsegraph.engine import SettingError, text_codec

from ..encoding import GZIP, Encoding
from ..reader import MOST_LINE, Damaged, bytes_at, library_call

ZIP = b"PK\x03\x04"
OLE = b"\xd0\xcf\x11\xe0"
_PIECE_SIGNS = 1 << 18
_PIECE_ROWS = 2048
_PARSED_ROWS = 8  # at a time, as each may have thousands of cells
_MOST_NULS = 32 << 20


class LineBatch(NamedTuple):
    """Consecutive lines of a file."""

    number: int
    """That of the first line, counting from 1."""
    lines: list[str]
    progress: float
    """The share of the file that has been read."""
    unended: bool = False
    """Whether the last line is the file's last, and has no line end."""


def text_pieces(path: Path, encoding: Encoding | None = None) -> Generator[LineBatch]:
    """The lines of a text file, which may be gzipped, with any line ends."""
    with ExitStack() as stack:
        raw = stack.enter_context(path.open("rb"))
        size = max(path.stat().st_size, 1)
        try:
            packed = raw.peek(2).startswith(GZIP)
            file: Any = stack.enter_context(gzip.open(raw)) if packed else raw
            codec, errors = (encoding.name, "replace") if encoding and encoding.name else text_codec(file.read(4096))
            file.seek(0)
            text = stack.enter_context(io.TextIOWrapper(file, codec, errors, newline=""))
            number = 1
            nuls = 0
            rest = ""
            ahead = text.read(_PIECE_SIGNS)
            while ahead:
                progress = raw.tell() / size
                if packed or number == 1:  # a logger may pad the end of a plain file to any size
                    nuls += ahead.count("\0")
                if nuls > _MOST_NULS:
                    limit = f"at most {_MOST_NULS >> 20} MiB of zero bytes"
                    raise SettingError("from", f"{path}: {'a gzip file' if packed else 'line 1'} may hold {limit}.")
                block = rest + ahead.replace("\0", "")
                ahead = text.read(_PIECE_SIGNS)
                held = block[len(block.rstrip("\r")) :][-2:] if ahead else ""  # the start of a line end
                block = block[: len(block) - len(held)].replace("\r\r\n", "\n").replace("\r\n", "\n")
                *lines, rest = block.replace("\r", "\n").split("\n")
                if len(lines[0] if lines else rest) > MOST_LINE:
                    raise SettingError("from", f"{path}:{number}: a line may hold at most {MOST_LINE:,} characters.")
                rest += held
                unended = not ahead and bool(rest.strip("\x1a"))
                yield LineBatch(number, [*lines, rest.rstrip("\x1a")] if unended else lines, progress, unended)
                number += len(lines)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise SettingError("from", f"{path}: this gzip file is damaged or cut short: {error}.") from None


def is_workbook(path: Path) -> bool:
    """Whether a file is a zip archive, as an .xlsx is. The older .xls is refused."""
    head = bytes_at(path, 0, 4)
    if head == OLE:
        raise SettingError("from", f"{path}: this is an .xls or a locked workbook. Save it as plain .xlsx or as CSV.")
    return head == ZIP


def workbook_pieces(path: Path, sheet: int | None = None, facts: dict[str, str] | None = None) -> Generator[LineBatch]:
    """The rows of a sheet as tab-separated lines. Sheets count from 1; by default it is the first that has numbers."""
    with path.open("rb") as file:
        try:
            yield from _sheet_pieces(path, file, sheet, {} if facts is None else facts)
        except Damaged as error:
            raise SettingError("from", f"{path}: this is no readable .xlsx workbook: {error!s:.200}.") from None


def _sheet_pieces(path: Path, file: IO[bytes], sheet: int | None, facts: dict[str, str]) -> Iterator[LineBatch]:
    from .workbook import MOST_ROWS, open_sheets  # openpyxl is slow to import

    pages = open_sheets(path, file)
    if not pages:
        raise Damaged("it has no sheet")
    if sheet and sheet > len(pages):
        raise SettingError("block", f"{path}: there is no sheet {sheet}: the workbook has {len(pages)}.")
    heights = [page.max_row or 0 for page in pages]
    for page in pages:
        page.reset_dimensions()  # some programs declare them wrongly
    index = sheet - 1 if sheet else max(range(len(pages)), key=lambda each: _numeric_rows(pages[each]))
    if len(pages) > 1:
        facts["sheet"] = f"{pages[index].title} ({index + 1} of {len(pages)})"
    height = max(heights[index], 1)
    first = 1
    lines: list[str] = []
    signs = 0
    for number, row in enumerate(_rows(pages[index]), 1):
        if number > MOST_ROWS:
            raise SettingError("from", f"{path}: a sheet may have at most {MOST_ROWS:,} rows.")
        # Before the line is built, since every cell can refer to the same long text.
        if sum(len(cell) for cell in row if isinstance(cell, str)) > MOST_LINE:
            raise SettingError("from", f"{path}:{number}: a row may hold at most {MOST_LINE:,} characters.")
        lines.append(_line(row))
        signs += len(lines[-1])
        if len(lines) == _PIECE_ROWS or signs > _PIECE_SIGNS:
            yield LineBatch(first, lines, min(number / height, 1.0))
            first = number + 1
            lines = []
            signs = 0
    if lines:
        yield LineBatch(first, lines, 1.0)


def _rows(page: Any) -> Iterator[tuple[Any, ...]]:
    rows = page.iter_rows(values_only=True)
    while True:
        with library_call(), warnings.catch_warnings(action="ignore"):
            taken = list(islice(rows, _PARSED_ROWS))
        if not taken:
            return
        yield from taken


def _numeric_rows(page: Any) -> int:
    rows = islice(_rows(page), 60)
    return min(sum(any(str(cell).lstrip("-")[:1].isdigit() for cell in row) for row in rows), 20)


def _line(row: tuple[Any, ...]) -> str:
    """Without the empty cells at its end, which a sheet has wherever a format was set."""
    return "\t".join(map(_cell, row)).rstrip("\t")


def _cell(value: Any) -> str:
    if isinstance(value, float):
        text = repr(value)
        return f"{text}0" if text[-4:-3] == "." else text  # so that 1.234 can never be taken for a thousand
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, datetime | date | time):
        return value.isoformat()
    text = "" if value is None else " ".join(str(value).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
