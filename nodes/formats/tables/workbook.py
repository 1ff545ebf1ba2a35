"""Opens an .xlsx with openpyxl, within limits. A small archive can unpack to more than any memory holds.

openpyxl builds a whole row, text or list of styles before it hands anything over. So each part that it asks for is
measured first, which is quick beside parsing it.
"""

import re
import warnings
import zipfile
from pathlib import Path
from typing import IO, Any

from openpyxl.reader.excel import ExcelReader
from openpyxl.workbook.defined_name import DefinedNameList

from pulsegraph.engine import SettingError

from ..reader import MOST_ARRAY_BYTES, MOST_CHANNELS, library_call

MOST_ROWS = 1 << 20
_MOST_COLUMNS = 1 << 14
_MOST_LONG_ROWS = 16  # as many channels as a table may have in rows
_MOST_RECORD_BYTES = 2 << 20
_MOST_TEXTS = 2_000_000
_MOST_TEXT_BYTES = 128 << 20
_MOST_PART_BYTES = 16 << 20
_MOST_PART_TAGS = 300_000
_PIECE_BYTES = 1 << 20
_RECORD = re.compile(rb"<(?:\w{1,20}:)?(row|si)\b")  # the start of a row, or of a shared text
_CELL = re.compile(rb"<(?:\w{1,20}:)?c\b")
_VALUE = re.compile(rb"<(?:\w{1,20}:)?(?:v|is)>")


def open_sheets(path: Path, file: IO[bytes]) -> list[Any]:
    """The worksheets, which read from `file` when they are asked for rows. Raises SettingError or Damaged."""
    with library_call():
        archive = _LimitedArchive(path, file)
    if sum(each.file_size for each in archive.infolist()) > MOST_ARRAY_BYTES:
        raise SettingError("from", f"{path}: a workbook may unpack to at most {MOST_ARRAY_BYTES >> 30} GiB.")
    if "[Content_Types].xml" not in archive.namelist():
        raise SettingError("from", f"{path}: this is a zip archive or an .ods. Unpack it, or save it as .xlsx.")
    with library_call(), warnings.catch_warnings(action="ignore"):  # they are about styles and extensions
        reader = _CellReader(file, read_only=True, data_only=True, keep_links=False)
        reader.archive = archive
        reader.read()
    return list(reader.wb.worksheets)


class _CellReader(ExcelReader):  # type: ignore[misc]
    def read_chartsheet(self, sheet: Any, rel: Any) -> None:
        """Leave it out: a chart holds a copy of its data, which may be large.

        The named ranges go too, since they count the sheets by position.
        """
        self.parser.defined_names = DefinedNameList()


class _LimitedArchive(zipfile.ZipFile):
    """openpyxl takes the sheets and their shared texts with `open`, and every other part whole, with `read`."""

    def __init__(self, path: Path, file: IO[bytes]) -> None:
        super().__init__(file)
        self._path = path
        self._checked: set[str] = set()

    def read(self, name: Any, pwd: bytes | None = None) -> bytes:
        with super().open(name) as part:
            data = part.read(_MOST_PART_BYTES + 1)
        if len(data) > _MOST_PART_BYTES or data.count(b"<") > _MOST_PART_TAGS:
            limit = f"{_MOST_PART_BYTES >> 20} MiB and {_MOST_PART_TAGS:,} tags"
            raise self._refusal(f"its part {name!s:.60} may hold at most {limit}. Save the sheet as CSV")
        return data

    def open(self, name: Any, *arguments: Any, **options: Any) -> IO[bytes]:
        if name not in self._checked:
            with super().open(name) as part:
                self._check_records(part, self.getinfo(name).file_size)
            self._checked.add(name)
        return super().open(name, *arguments, **options)

    def _check_records(self, part: IO[bytes], size: int) -> None:
        """Measure the rows of a sheet, or the shared texts. What lies before and after them counts as one each."""
        start = None
        count = 0
        long_rows = 0
        unfinished = b""
        while piece := part.read(_PIECE_BYTES):
            data = unfinished + piece
            start = start or _RECORD.search(data)
            records = data.split(start[0]) if start else [data]
            unfinished = records[-1]
            count += len(records) - 1
            self._check_record(max(records, key=len))
            long_rows += sum(map(_is_long_row, records[:-1]))
            if long_rows > _MOST_LONG_ROWS:
                raise self._refusal(f"at most {_MOST_LONG_ROWS} rows may have more than {MOST_CHANNELS:,} values")
            if start and start[1] == b"si" and (count > _MOST_TEXTS or size > _MOST_TEXT_BYTES):
                limit = f"{_MOST_TEXTS:,} different texts, of {_MOST_TEXT_BYTES >> 20} MiB in all"
                raise self._refusal(f"a workbook may hold at most {limit}. Save the sheet as CSV")
            # One more, since the list of page breaks begins as a row does.
            if start and start[1] == b"row" and count > MOST_ROWS + 1:
                raise self._refusal(f"a sheet may have at most {MOST_ROWS:,} rows")

    def _check_record(self, record: bytes) -> None:
        if len(_CELL.findall(record)) > _MOST_COLUMNS:
            raise self._refusal(f"a row may have at most {_MOST_COLUMNS:,} cells")
        if len(record) > _MOST_RECORD_BYTES:
            limit = f"may unpack to at most {_MOST_RECORD_BYTES >> 20} MiB"
            raise self._refusal(f"a row, a text, or the list of a sheet's merged cells, links and rules {limit}")

    def _refusal(self, limit: str) -> SettingError:
        return SettingError("from", f"{self._path}: {limit}.")


def _is_long_row(record: bytes) -> bool:
    return len(record) > MOST_CHANNELS and len(_VALUE.findall(record)) > MOST_CHANNELS
