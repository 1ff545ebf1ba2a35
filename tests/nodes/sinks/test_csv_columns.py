"""No field of a row vanishes from its table without a word."""

import math
from datetime import date
from enum import StrEnum
from typing import Literal, NamedTuple

import numpy as np
import pytest
from typing_extensions import TypeAliasType

from pulsegraph.engine import EventSpec, Floats, Graph, NotAColumn
from pulsegraph.nodes.formats.tables.rows import row_reader
from pulsegraph.nodes.views.report import write_report
from support import Rows


class Side(StrEnum):
    LEFT = "left"


class Reading(NamedTuple):
    time_s: float
    level: float | None
    count: int | None
    flag: bool | None
    note: str | None
    single: np.float32
    side: Side
    state: Literal["on", "off"]
    wave: Floats
    private: NotAColumn[float]
    day: date


REST = (np.float32(0.5), Side.LEFT, "on", np.zeros(2), 1.0, date(2020, 1, 1))
ROWS = [
    Reading(1.0, 2.5, 1234567890, True, "nan", *REST),
    Reading(2.0, None, None, None, None, *REST),
    Reading(3.0, 3.5, 0, False, "x", *REST),
]


@pytest.fixture
def result(tmp_path):
    graph = Graph().add("rows", Rows, rows=ROWS).add("table", "csv", "rows")
    return graph.add("mean", "rolling", "rows", column="level", window_s=10, min_count=2).run(tmp_path)


def test_none_is_an_empty_cell_and_any_kind_of_number_or_text_is_a_column(result):
    assert (result.folder / "table.csv").read_text().splitlines() == [
        "time_s,level,count,flag,note,single,side,state",
        "1.000000,2.5,1234567890,true,nan,0.5,left,on",
        "2.000000,,,,,0.5,left,on",
        "3.000000,3.5,0,false,x,0.5,left,on",
    ]
    assert write_report(result.folder).is_file()


def test_only_a_field_that_was_plainly_meant_for_the_table_is_warned_of(result):
    (notice,) = result.info["notices"]
    assert "table.csv lacks the field day" in notice["text"]


def test_none_is_no_value_for_arrays_for_other_nodes_and_after_resuming(result):
    assert result["rows"]["level"] == pytest.approx([2.5, math.nan, 3.5], nan_ok=True)
    assert result["rows"]["flag"].tolist() == [True, None, False]
    assert result["mean"]["mean"][-1] == 3.0
    header, *lines = (result.folder / "table.csv").read_bytes().splitlines()
    read = row_reader(EventSpec(Reading), header.decode().split(","))
    assert [read(line)[:5] for line in lines] == [row[:5] for row in ROWS]


def test_a_type_alias_may_allow_none(tmp_path):
    level = TypeAliasType("level", float | None)  # as a `type` statement makes it

    class Row(NamedTuple):
        time_s: float
        value: level

    Graph().add("rows", Rows, rows=[Row(1.0, None), Row(2.0, 0.5)]).add("table", "csv", "rows").run(tmp_path)
    assert (tmp_path / "table.csv").read_text().splitlines() == ["time_s,value", "1.000000,", "2.000000,0.5"]
