"""Small files that unpack to a great deal are refused by a stated limit, before that is read or built."""

import gzip
import io
import zipfile

import openpyxl
import pytest
from openpyxl.chart import LineChart, Reference

from pulsegraph.engine import UserError
from pulsegraph.nodes.formats.detect import open_reader
from pulsegraph.nodes.formats.reader import Hints
from pulsegraph.nodes.formats.tables.sheets import workbook_pieces
from pulsegraph.nodes.formats.tables.small_table import read_small_table

MIB = 1 << 20
CELL = b"<c><v>1</v></c>"
SHEET = "xl/worksheets/sheet1.xml"
TEXTS = "xl/sharedStrings.xml"
SPACE = b' xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
TEXTS_TYPE = (
    b'<Override PartName="/xl/sharedStrings.xml" '
    b'ContentType="application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"/></Types>'
)


def sheet(rows):
    return b"<worksheet" + SPACE + b"><sheetData>" + rows + b"</sheetData></worksheet>"


def texts(items):
    return b"<sst" + SPACE + b">" + items + b"</sst>"


def workbook(path, parts):
    """An empty workbook with some of its parts replaced."""
    empty = io.BytesIO()
    openpyxl.Workbook().save(empty)
    with zipfile.ZipFile(empty) as archive:
        whole = {name: archive.read(name) for name in archive.namelist()} | {TEXTS: texts(b"")} | parts
    whole["[Content_Types].xml"] = whole["[Content_Types].xml"].replace(b"</Types>", TEXTS_TYPE)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, data in whole.items():
            archive.writestr(name, data)
    return path


def read(path):
    return open_reader(path, Hints(rate_hz=100))


# Each part ends within a tag. If the parser were given it, it would call the workbook damaged.
@pytest.mark.parametrize(
    ("part", "start", "repeated", "count", "words"),
    [
        (SHEET, b"<worksheet><sheetData><row>", CELL, 20_000, "16,384 cells"),
        (SHEET, b"<x:worksheet><x:sheetData><x:row>", b"<x:c/>", 20_000, "16,384 cells"),
        (SHEET, b"<worksheet><sheetData><row><c><is><t>", b"a", 3 * MIB, "2 MiB"),
        (SHEET, b"<worksheet><sheetData>", b"<row/>", 1_100_000, "1,048,576 rows"),
        (SHEET, b"<worksheet><sheetData>", b"<row>" + CELL * 4100 + b"</row>", 18, "16 rows may have more than 4,096"),
        (TEXTS, b"<sst><si><t>", b"a", 3 * MIB, "2 MiB"),
        (TEXTS, b"<sst>", b"<si/>", 2_100_000, "2,000,000 different texts"),
        ("xl/styles.xml", b"<styleSheet><cellXfs>", b"<xf/>", 310_000, "300,000 tags"),
        ("xl/workbook.xml", b"<workbook>", b" ", 17 * MIB, "16 MiB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_oversized_part_of_a_workbook_is_refused_unparsed(tmp_path, part, start, repeated, count, words):
    path = workbook(tmp_path / "a.xlsx", {part: start + repeated * count + b"<"})
    with pytest.raises(UserError, match=words):
        read(path)


def test_a_long_text_that_many_cells_share_is_refused(tmp_path):
    row = b"<row>" + b'<c t="s"><v>0</v></c>' * 100 + b"</row>"
    path = workbook(tmp_path / "a.xlsx", {SHEET: sheet(row), TEXTS: texts(b"<si><t>" + b"a" * 30_000 + b"</t></si>")})
    with pytest.raises(UserError, match=r"a\.xlsx:1: a row may hold at most 1,000,000 characters"):
        read(path)


def test_a_row_of_the_greatest_width_is_read_whole(tmp_path):
    path = workbook(tmp_path / "a.xlsx", {SHEET: sheet(b"<row>" + CELL * 16_384 + b"</row>")})
    assert [line.split("\t") for piece in workbook_pieces(path) for line in piece.lines] == [["1"] * 16_384]
    with pytest.raises(UserError, match="4,096 columns"):
        read_small_table(path)


def test_a_sheet_of_charts_is_passed_over(tmp_path):
    book = openpyxl.Workbook()
    book.active.append([1, 2])
    book.active.print_area = "A1:B1"
    chart = LineChart()
    chart.add_data(Reference(book.active, 1, 1, 2, 1))
    book.create_chartsheet("Chart", 0).add_chart(chart)
    book.save(tmp_path / "a.xlsx")
    assert [piece.lines for piece in workbook_pieces(tmp_path / "a.xlsx", 1)] == [["1\t2"]]


def count_unpacked(monkeypatch):
    """A list that gets the size of each piece that is read from a gzip file."""
    sizes = []

    def counting(method):
        def counted(*arguments):
            data = method(*arguments)
            sizes.append(len(data))
            return data

        return counted

    for name in ("read", "read1", "readline"):
        monkeypatch.setattr(gzip.GzipFile, name, counting(getattr(gzip.GzipFile, name)))
    return sizes


@pytest.mark.parametrize(
    ("reader", "byte", "words"),
    [(read, b"1", "1,000,000 characters"), (read, b"\0", "32 MiB of zero"), (read_small_table, b"\n", "000,000 bytes")],
)
def test_only_the_start_of_an_endless_gzip_file_is_unpacked(tmp_path, monkeypatch, reader, byte, words):
    path = tmp_path / "a.gz"
    path.write_bytes(gzip.compress(byte * MIB) * 500)
    sizes = count_unpacked(monkeypatch)
    with pytest.raises(UserError, match=words):
        reader(path)
    assert 0 < sum(sizes) < 50 * MIB


@pytest.mark.parametrize(("reader", "words"), [(read, "32 MiB of zero"), (read_small_table, "40,000,000 bytes")])
def test_a_large_file_of_zeros_is_refused(tmp_path, reader, words):
    with (tmp_path / "a.csv").open("wb") as file:
        file.truncate(41_000_000)
    with pytest.raises(UserError, match=words):
        reader(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("columns", "row", "rows"), [(4000, "a,b", 600), (100, "1," * 99 + "1", 21_000)], ids=["short rows", "full rows"]
)
def test_a_small_table_with_too_many_cells_is_refused(tmp_path, columns, row, rows):
    header = ",".join(f"c{number}" for number in range(columns))
    (tmp_path / "a.csv").write_text("\n".join([header, *[row] * rows]))
    with pytest.raises(UserError, match="2,000,000 cells"):
        read_small_table(tmp_path / "a.csv", lambda cells: "c1" in cells)
