"""Corrections as parameters: how they are written, what they do to markers, and how the report lists them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pulsegraph.engine import Graph, UserError
from pulsegraph.nodes.formats.corrections import read_markers, read_spans, write_markers, write_spans

TIMES = st.integers(0, 300_000_000).map(lambda ms: ms / 1000)
CUFF = "sim://occlusion?duration_s=80&rate_hz=250&baseline_s=14&cuff_s=8&occlusion_s=12"


@given(st.lists(st.tuples(TIMES, TIMES).map(sorted).map(tuple)))
def test_spans_are_read_as_they_were_written(spans):
    assert read_spans(write_spans(spans)) == sorted(spans)


@given(st.lists(st.tuples(TIMES, st.text("ab1 ,;:=<ä", min_size=1).map(str.strip).filter(bool)), min_size=1))
def test_markers_are_read_as_they_were_written_or_refused(markers):
    try:
        text = write_markers(markers)
    except ValueError:
        assert any(":" in text and ("," in text or ";" in text) for _, text in markers)
    else:
        assert read_markers(text) == sorted(markers)


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("exclude", "1:30:00", "Write times in seconds"),
        ("exclude", "45-44", "ends before it starts"),
        ("add_markers", "60", "needs a text"),
        ("add_markers", "cuff on", "SECONDS:TEXT"),
    ],
)
def test_a_mistake_knows_its_parameter(name, value, words):
    with pytest.raises(UserError, match=words) as raised:
        Graph.load("pulse", input="sim://rest", ppg="ppg", **{name: value}).check()
    assert [list(each.params) for each in raised.value.mistakes] == [[name]]


def test_a_moved_marker_moves_the_state_and_the_report_lists_every_correction(tmp_path):
    plain = Graph.load("occlusion", input=CUFF, report=False).run(collect=["source.markers"])
    times, texts = (plain["source.markers"][name].tolist() for name in ("time_s", "text"))
    corrections = {
        "remove_markers": f"{times[1]},70.5",
        "add_markers": f"{times[1] + 2}:{texts[1]},5:<b>a, b</b>",
        "exclude": "60-64",
        "end_s": 75,
    }
    result = Graph.load("occlusion", input=CUFF, **corrections).run(tmp_path, collect=["source.markers"])
    expected = {*zip(times, texts, strict=True), (times[1] + 2, texts[1]), (5, "<b>a, b</b>")} - {(times[1], texts[1])}
    assert list(zip(*(result["source.markers"][name] for name in ("time_s", "text")), strict=True)) == sorted(expected)
    starts = [[state["start_s"] for state in each.summary["occlusion"]["states"]] for each in (plain, result)]
    assert starts[1] == [start_s + 2 * (start_s == times[1]) for start_s in starts[0]] != starts[0]
    assert "there is no marker to remove at 70.5 s." in [each["text"] for each in result.info["notices"]]
    page = (tmp_path / "report.html").read_text(encoding="utf-8").partition(">Corrections</h")[2]
    for words in ("Analysis window", "0 s to 75 s", "Marker removed", "&lt;b&gt;a, b", "Span excluded", "60 to 64 s"):
        assert words in page
