import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pulsegraph.engine import EventSpec, Marker, SignalSpec, merged, stream
from pulsegraph.engine.events import EventReader, Events
from pulsegraph.engine.signals import Signal, SignalReader

SPEC = SignalSpec(("a", "b"), 100.0)


def write(signal, size, nan_in=None):
    index = signal.count + np.arange(size, dtype=float)
    values = np.column_stack([index, -index])
    if nan_in is not None:
        values[:, nan_in] = np.nan
    signal.write(index / 100, values)


@given(
    st.lists(st.tuples(st.sampled_from(["data", "data", "gap", "nan a", "nan b"]), st.integers(1, 3000), st.booleans()))
)
def test_a_reader_gets_the_segments_that_were_written_whenever_it_reads(steps):
    signal = Signal(SPEC)
    reader, expected, got = SignalReader(signal, [0]), [[]], []

    def read():
        for chunk in reader.read():
            got.extend([[]] * chunk.first)
            got[-1] += chunk.values[:, 0].tolist()
            np.testing.assert_array_equal(chunk.times, chunk.values[:, 0] / 100)

    for kind, size, reads in steps:
        if kind in ("gap", "nan a"):
            expected.append([])
        else:
            expected[-1] += range(signal.count, signal.count + size)
        if kind == "gap":
            signal.gap("test")
        else:
            write(signal, size, {"nan a": 0, "nan b": 1}.get(kind))
        if reads:
            read()
    read()
    assert got == [segment for segment in expected if segment]


def test_reads_are_read_only_views_and_the_ring_does_not_grow():
    signal = Signal(SPEC)
    reader, capacity = SignalReader(signal), signal._capacity
    for _ in range(500):
        write(signal, 100)
        (chunk,) = reader.read()
        assert np.shares_memory(chunk.values, signal._values)
    assert signal._capacity == capacity
    with pytest.raises(ValueError, match="read-only"):
        chunk.values[0] = 0


@pytest.mark.parametrize("live", [False, True])
def test_only_a_live_run_drops_for_a_slow_reader_and_counts_it(live, monkeypatch):
    monkeypatch.setattr(stream, "GRACE_S", 0.0)
    signal = Signal(SPEC)
    signal._lossy = live
    slow = SignalReader(signal, backlog_s=10)
    write(signal, 10)
    slow.read()
    for _ in range(200):
        write(signal, 100)
    chunks = slow.read()
    assert (slow.lost > 0) == live
    assert slow.lost + sum(len(chunk.times) for chunk in chunks) == 20_000
    assert chunks[0].gap == ("reader too slow" if live else None)


def test_a_reader_has_time_to_take_a_burst_and_only_one_that_stays_behind_loses(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(stream, "monotonic", lambda: clock[0])
    signal = Signal(SPEC)
    signal._lossy = True
    quick = SignalReader(signal, backlog_s=10)
    stuck = SignalReader(signal, backlog_s=10)
    capacities = []
    for _ in range(12):
        for _ in range(300):
            write(signal, 100)
        assert sum(len(chunk.times) for chunk in quick.read()) == 30_000
        capacities.append(signal._capacity)
        clock[0] += 3600
    assert (quick.lost, stuck.lost + stuck.unread) == (0, 360_000)
    assert stuck.lost > 250_000
    assert capacities[-1] == capacities[5]


def test_a_span_never_crosses_a_gap():
    signal = Signal(SPEC)
    reader = SignalReader(signal)
    write(signal, 100)
    signal.gap("test")
    write(signal, 100)
    assert list(reader.span(0.105, 0.125)[1][:, 0]) == [10, 11, 12, 13]
    assert reader.span(0.9, 1.1) is None
    reader.release(1.5)
    assert reader.span(1.2, 1.6) is None
    assert reader.span(1.5, 1.6) is not None


def test_nothing_can_be_written_behind_the_watermark():
    signal, events = Signal(SPEC), Events(EventSpec(Marker))
    for each in (signal, events):
        each.advance(5.0)
    with pytest.raises(ValueError, match="already complete"):
        write(signal, 1)
    for time_s in (4.0, math.nan):
        with pytest.raises(ValueError, match="already complete"):
            events.emit(Marker(time_s, ""))


def test_a_join_waits_for_its_slowest_input():
    one, other = Events(EventSpec(Marker)), Events(EventSpec(Marker))
    readers = [EventReader(one), EventReader(other)]
    one.emit(Marker(1, "first"))
    one.emit(Marker(3, "third"))
    assert merged(readers) == ([], -math.inf)
    other.emit(Marker(2, "second"))
    other.advance(9)
    one.advance(4)
    assert [row.text for _, row in merged(readers)[0]] == ["first", "second", "third"]


def test_rows_that_were_read_are_let_go():
    events = Events(EventSpec(Marker))
    reader = EventReader(events)
    for k in range(5000):
        events.emit(Marker(k, ""))
        assert reader.read() == [Marker(k, "")]
    assert len(events._rows) <= 256
