"""The kernel that writes long tables gives the text that Python's own formatting does."""

import math

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from pulsegraph import Graph
from pulsegraph.nodes.formats.tables.bulk import bulk_writer
from pulsegraph.nodes.formats.tables.rows import line_writer

COLUMNS = {"time_s": float, "ok": bool, "size": float, "reason": str}
FIELDS = ("time_s", "size", "unused", "reason", "ok")
text_line, in_bulk = line_writer(FIELDS, COLUMNS), bulk_writer(COLUMNS)


def lines(rows):
    return in_bulk(dict(zip(FIELDS, zip(*rows, strict=True), strict=True)))


def line(row):
    return text_line(row).encode()


@given(st.floats(), st.floats(), st.text(), st.booleans())
@example(-1e-9, -0.0, "=1,%s", True)
@example(0.9999996, 9.99999996, "nan", False)
@example(math.inf, math.nan, "", True)
@example(89_999_999.9999996, 0.0001, '"', True)
@example(0.0, 9.99999996e-5, "", True)
@example(0.0, 9.99999996e-6, "", True)
@example(0.0, 1e-5, "", True)
def test_a_row_is_written_the_same_or_not_at_all(time_s, size, reason, ok):
    row = (time_s, size, None, reason, ok)
    assert lines([row]) in (line(row), None)


def test_ordinary_numbers_are_all_written_and_the_same():
    random = np.random.default_rng(0)
    values = random.choice([-1, 1], (20_000, 2)) * 10 ** random.uniform(-6.6, 7.9, (20_000, 2))
    values[::2] = values[::2].round(3)
    rows = [(time_s, size, None, "motion", False) for time_s, size in values.tolist()]
    written = [(lines([row]), line(row)) for row in rows]
    assert all(quick in (plain, None) for quick, plain in written)
    assert sum(quick is None for quick, _ in written[1::2]) < 5
    assert lines(rows[1:100:2]) == b"".join(map(line, rows[1:100:2]))


def test_ties_and_the_smallest_numbers_are_left_to_python():
    assert lines([(0.0000005, 1.0, None, "", True)]) is None
    assert lines([(1.0, 2e-8, None, "", True)]) is None


@pytest.mark.parametrize("exclude", [None, "2100-2110"], ids=["from columns", "from rows"])
def test_a_long_run_writes_the_table_that_its_rows_give_one_by_one(tmp_path, monkeypatch, exclude):
    address = "sim://rest?rate_hz=125&duration_s=2400&motion=2000:2030&ectopic_share=0.05"
    graph = Graph.load("pulse", input=address, exclude=exclude)
    graph.run(tmp_path / "bulk", collect=())
    monkeypatch.setattr("pulsegraph.nodes.sinks.csv._LONG_ROWS", math.inf)
    graph.run(tmp_path / "plain", collect=())
    table = (tmp_path / "bulk" / "beats.csv").read_bytes()
    assert table.count(b"\n") > 2500
    assert table == (tmp_path / "plain" / "beats.csv").read_bytes()
