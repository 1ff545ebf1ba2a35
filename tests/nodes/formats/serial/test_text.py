import math
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pulsegraph.nodes.formats.serial.text import find_layout, parse_line, read_rows, split_lines


def read(data, cuts=(), layout=None):
    layout = layout or find_layout(split_lines(data, b"")[0], 12)
    rows, skipped, rest, begun = [], 0, b"", ()
    for start, stop in pairwise([0, *sorted(cuts), len(data)]):
        texts, rest = split_lines(data[start:stop], rest)
        more, passed, begun = read_rows(texts, layout, begun)
        rows, skipped = rows + [row.values for row in more], skipped + passed
    return layout, rows, skipped


def lines(form, first=500, count=30):
    return "".join(form.format(v=v, w=v + 1000) + "\r\n" for v in range(first, first + count)).encode()


@pytest.mark.parametrize(
    ("banner", "form", "names", "row"),
    [
        ("", "{v}", ("ppg",), (500,)),
        ("Initializing...\n", "{v}.5\t-{w}", ("ch1", "ch2"), (500.5, -1500)),
        ("Sensor is ready\nEar,Left finger\n", "{v}, {w}", ("Ear", "Left finger"), (500, 1500)),
        ("", "red:{v} ir2: {w}", ("red", "ir2"), (500, 1500)),
        ("We created a pulseSensor Object !\n", "72,833,{v}", ("bpm", "ibi", "ppg"), (72, 833, 500)),
        ("", "Signal {v}", ("Signal",), (500,)),
        ("", "S{v}", ("S",), (500,)),
        ("b1499\n", "a{v}\r\nb{w}", ("a", "b"), (500, 1500)),
        ("MAX30105 Basic Readings Example\n", " R[{v}] IR[{w}] G[0]", ("R", "IR", "G"), (500, 1500, 0)),
        ("", "IR={v}, BPM=71.50, Avg BPM=70", ("IR", "BPM", "Avg BPM"), (500, 71.5, 70)),
    ],
)
def test_what_sketches_print(banner, form, names, row):
    layout, rows, skipped = read(banner.encode() + lines(form))
    assert (layout.names, rows[0], len(rows), skipped) == (names, row, 30, banner.count("\n"))


def test_beat_reports_and_added_fields_are_no_damage():
    assert read(lines("S{v}") + b"B72\r\nQ833\r\n" + lines("S{v}"))[2] == 0
    _, rows, skipped = read(lines("red={v}, ir={w}") + lines("red={v}, ir={w}, HR=70, SPO2=97", 530, 10))
    assert (rows, skipped) == ([(v, v + 1000) for v in range(500, 540)], 0)


def test_flags_and_missing_values():
    assert parse_line("IR=900, BPM=0.00, Avg BPM=0 No finger?").finger_out
    assert all(map(math.isnan, parse_line("nan,ovf,-inf,1e999").values))


@pytest.mark.parametrize("broken", [b"5", b"500,1500,501,1501", b"500,15\xff0", b"5.0.0,1", b"7" * 5000 + b",1"])
def test_broken_lines_are_counted(broken):
    _, rows, skipped = read(lines("{v},{w}") + broken + b"\n" + lines("{v},{w}"))
    assert (len(rows), skipped) == (60, 1)


@pytest.mark.parametrize("form", ["{v},{w}", "red={v}, ir={w}", "a{v}\nb{w}"])
@given(st.binary(max_size=80), st.integers(0, 200), st.lists(st.integers(0, 600), max_size=30))
def test_any_split_and_any_garbage(form, garbage, at, cuts):
    layout, clean, _ = read(data := lines(form, count=60))
    data = data[:at] + garbage + data[at:]
    _, rows, skipped = read(data, layout=layout)
    assert repr(read(data, cuts, layout)[1:]) == repr((rows, skipped))
    assert rows[-35:] == clean[-35:]
