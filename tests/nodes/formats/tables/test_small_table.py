"""Tables that people type."""

import math

import pytest
from openpyxl import Workbook

from pulsegraph.engine import UserError
from pulsegraph.nodes.formats.tables.small_table import read_small_table
from support.files import saved

CLEAN = "participant,reference,test\nJosé M,7.5,7.125\nP2,8,\nP3,10.25,9.5\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def content(table):
    numbers = [[table.number(row, column) for column in (1, 2)] for row in table.rows]
    return table.header.cells, [row.cells[0] for row in table.rows], str(numbers)


EXPECTED = (
    ["participant", "reference", "test"],
    ["José M", "P2", "P3"],
    str([[7.5, 7.125], [8.0, math.nan], [10.25, 9.5]]),
)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.encode("cp1252"),
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace("\n", ",\r"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("8,", "8,n/a"),
        CLEAN.replace("José M", '"José\nM"'),
        CLEAN.replace("José M", '"José M"').replace(",", "  "),
        CLEAN.replace("é", "e\u0301"),
        GERMAN,
        "sep=;\n" + GERMAN,
        "Validation study;;\nSite;3;\n;;\n" + GERMAN.replace("P2", ";;\n\nP2"),
    ],
)
def test_every_form_gives_the_same_rows(tmp_path, text):
    assert content(read_small_table(saved(tmp_path, text))) == EXPECTED


@pytest.mark.parametrize("encoding", ["cp936", "utf-8"])
def test_windows_own_code_page_is_used_for_what_is_not_utf_8(tmp_path, monkeypatch, encoding):
    monkeypatch.setattr("locale.getencoding", lambda: "cp936")
    assert read_small_table(saved(tmp_path, CLEAN.replace("José M", "王").encode(encoding))).rows[0].cells[0] == "王"


def test_a_workbook(tmp_path):
    book = Workbook()
    for row in [["Study"], [], EXPECTED[0], ["José M", 7.5, 7.125], ["P2", 8], ["P3", "10,25", 9.5]]:
        book.active.append(row)
    book.save(tmp_path / "file")
    table = read_small_table(tmp_path / "file")
    assert content(table) == EXPECTED and [row.line for row in table.rows] == [4, 5, 6]


def test_the_caller_may_know_the_header(tmp_path):
    path = saved(tmp_path, CLEAN.replace("test\n", "test\nid,m/s,m/s\n"))
    assert read_small_table(path, lambda cells: "test" in cells).header.line == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN.replace("10.25", "10,25"), "file:4: this row has 4 cells"),
        (CLEAN.replace("10.25", "ten"), "file:4: 'ten' under 'reference'"),
        (CLEAN.replace("P2", '"P2'), "file:3: a quote opens here"),
        ("\n\n", "is empty"),
        ("a,b\n" + "1,2\n" * 100_001, "100,000 rows"),
    ],
    ids=lambda value: value[-12:],
)
def test_mistakes_name_their_line(tmp_path, text, cause):
    with pytest.raises(UserError, match=cause):
        content(read_small_table(saved(tmp_path, text)))
