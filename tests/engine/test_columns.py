"""Rows that are emitted as columns are the same rows to every reader, and are made only if one asks."""

from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pulsegraph.engine import Columns, EventReader, EventSpec
from pulsegraph.engine.events import Events


class Row(NamedTuple):
    time_s: float
    ok: bool
    note: object


def rows(start, stop):
    return [Row(float(k), k % 2 == 0, [k]) for k in range(start, stop)]


def batch(start, stop):
    numbers = np.arange(start, stop)
    return Columns(Row, note=([k] for k in range(start, stop)), ok=numbers % 2 == 0, time_s=1.0 * numbers)


@given(st.lists(st.tuples(st.sampled_from(["row", "batch", "rows", "columns", "latest"]), st.integers(0, 30))))
def test_any_mixture_gives_each_reader_every_row_once_and_in_order(steps):
    events = Events(EventSpec(Row))
    by_rows, by_columns, seen, seen_too = EventReader(events), EventReader(events), [], []
    for step, size in [*steps, ("columns", 0)]:
        if step == "row":
            events.emit(*rows(events.count, events.count + 1))
        elif step == "batch":
            events.emit_columns(batch(events.count, events.count + size))
        elif step == "rows":
            seen += by_rows.read(len(seen) + size)
        elif step == "columns":
            seen_too += [row for each in by_columns.read_columns() for row in each.rows] + by_columns.read()
        else:
            assert events.latest == (rows(0, events.count) or [None])[-1]
    assert seen + by_rows.read() == seen_too == rows(0, events.count)
    assert all(type(row) is Row and type(row.time_s) is float and type(row.ok) is bool for row in seen_too)


def test_columns_that_are_read_as_such_are_let_go_without_a_row_being_made():
    events = Events(EventSpec(Row))
    reader = EventReader(events)
    for start in range(0, 1000, 50):
        events.emit_columns(given := batch(start, start + 50))
        assert (reader.read_columns(), reader.read(), events.watermark) == ([given], [], start + 49)
        assert next(given["note"]) == [start]
    assert (events._rows, len(events._batches)) == ([], 1)


@pytest.mark.parametrize("times", [[4.0, 6.0], [7.0, 6.0], [6.0, np.nan]])
def test_columns_out_of_order_are_refused_whole(times):
    events = Events(EventSpec(Row))
    events.advance(5.0)
    with pytest.raises(ValueError, match="already complete"):
        events.emit_columns(Columns(Row, time_s=np.array(times), ok=np.ones(2, bool), note=[0, 0]))
    assert (events.count, events.watermark) == (0, 5.0)


def test_a_missing_column_is_named():
    with pytest.raises(TypeError, match="time_s, ok, note"):
        Columns(Row, time_s=np.zeros(1), okay=np.ones(1, bool), note=[0])
