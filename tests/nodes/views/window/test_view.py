"""The real Qt window, offscreen."""

import math
from typing import NamedTuple

import numpy as np
import pytest
from scipy.signal import welch as scipy_welch

from pulsegraph.engine import EventSpec, Floats, Graph, JoinNode, ManyIn, Marker
from pulsegraph.nodes.sinks.window import screenshot
from pulsegraph.nodes.views.window import outbox, why_no_window
from support import Rows, need

SIZE = (1100, 700)
MARKUP = "<b>bold</b> & <img src=x>"


class Reading(NamedTuple):
    time_s: float
    pwv_m_s: float
    ok: bool = True
    reason: str = ""


class Spectrum(NamedTuple):
    time_s: float
    series: str
    frequency_hz: Floats
    power: Floats
    significant_hz: Floats


class Headlined(Rows):
    def setup(self):
        self.out.declare(EventSpec(type(self.rows[0]), headline=("pwv_m_s",)))


class Troubled(JoinNode):
    streams = ManyIn()

    def process(self):
        self.status = f"2 of 3 stretches {MARKUP}"
        self.alarm("disk full", "The disk is full")
        self.warn("cannot reach mqtt://user:hunter2@broker")


@pytest.fixture(autouse=True)
def qt():
    need(why_no_window(offscreen=True) is None, "Qt")


def flat(seconds=20):
    return Graph().add("source", "input", from_={"ppg": np.sin(np.arange(seconds * 50) / 8)}, rate_hz=50)


def press(view, key):
    from PySide6.QtTest import QTest

    view.activateWindow()
    QTest.qWaitForWindowActive(view)
    QTest.keyClicks(view.focusWidget() or view, key)
    view.draw(view.state.at, everything=True)


def test_a_graph_is_laid_out_with_its_beats_gaps_and_numbers(tmp_path):
    graph = Graph.load("pwv", input="sim://rest?dropouts=21:22&rate_hz=250", distance_m=0.5, ecg="ecg")
    view = screenshot(graph, tmp_path / "window.png", 30, SIZE)
    beats = graph.run(duration_s=30)["proximal"]
    assert (tmp_path / "window.png").read_bytes().startswith(b"\x89PNG")
    assert "SIMULATED" in view.text()
    assert [trace.info.name for trace in view.waves.traces] == ["proximal", "distal", "ecg"]
    assert float(view.numbers[0].value.text()) == pytest.approx(8.0, abs=0.1)
    trace = view.waves.traces[0]
    assert trace.backdrop.gaps == [pytest.approx((0.1, 0.2), abs=0.002)]
    seen = beats["ok"] & (beats["time_s"] > 20)
    assert seen.sum() >= 3
    for sign, column in (("below", "time_s"), ("above", "peak_s")):
        marked = [trace.start_s + 10 * x for x, _, kind in trace.marks.points if kind == sign]
        assert marked[-seen.sum() :] == pytest.approx(beats[column][seen])


def test_beats_are_marked_on_the_filtered_signal_that_they_came_from():
    graph = Graph().add("source", "input", from_="sim://rest?rate_hz=250", channels={"ppg": "ppg", "resp": "resp"})
    graph.add("band", "bandpass", "source.ppg", low_hz=0.5, high_hz=20).add("beats", "pulse_beats", "band")
    traces = screenshot(graph, None, 10, SIZE).plan.traces
    assert [(trace.name, trace.note, trace.beats) for trace in traces] == [("ppg", "band", "beats"), ("resp", "", "")]


@pytest.mark.parametrize(
    ("last", "value", "note", "bright"),
    [
        (Reading(19.0, 9.5), "8.75", "median of 2 good beats", True),
        (Reading(19.0, 31.0, False, "motion"), "(31.0)", "motion", False),
        (Reading(19.0, math.nan), "–", "", False),
        (Reading(8.0, 9.5), "–", "none for 0:00:12", False),
    ],
)
def test_only_a_good_fresh_value_looks_current(last, value, note, bright):
    view = screenshot(flat().add("pwv", Headlined, rows=[Reading(1.0, 8.0), last]), size=SIZE)
    number = view.numbers[0]
    assert (number.value.text(), number.note.text()) == (value, note)
    assert (number.value.property("colour") == number.colour) == bright
    assert view.trends.trends[0].curve.yData.tolist() == [8.0, 9.5][: 1 + (last.pwv_m_s == 9.5)]


def test_a_number_is_the_median_of_the_recent_good_beats_with_its_spread():
    values = [5.0, 14.0, *np.random.default_rng(0).uniform(5, 14, 15).round(1)]
    rows = [Reading(2.0 + index, value) for index, value in enumerate(values)] + [Reading(19.0, 40.0, False, "motion")]
    number = screenshot(flat().add("pwv", Headlined, rows=rows), size=SIZE).numbers[0]
    low, middle, high = np.percentile(values[2:], [25, 50, 75])
    assert (float(number.value.text()), number.note.text()) == (middle, "median of 15 good beats")
    assert [float(each) for each in number.spread.text().split()[1::2]] == pytest.approx([low, high], abs=0.051)


def test_numbers_and_waveforms_have_the_names_of_the_users_channels():
    graph = Graph.load("pwv", input="sim://leg?rate_hz=250", proximal="femoral", distal="tibial", distance_m=0.8)
    view = screenshot(graph, None, 15, SIZE)
    assert [trace.texts[0].text() for trace in view.waves.traces] == ["femoral", "tibial"]
    sources = {number.source.text() for number in view.numbers}
    assert view.numbers[0].source.text() == "femoral, tibial"
    assert sources <= {"femoral, tibial", "femoral", "tibial"}


def test_a_long_number_keeps_its_sign():
    view = screenshot(flat().add("pwv", Headlined, rows=[Reading(19.0, -0.00722)]), size=SIZE)
    label = view.numbers[0].value
    assert label.text() == "−0.00722"
    assert label.width() / 2 < label.fontMetrics().horizontalAdvance(label.text()) <= label.width()


def test_when_the_run_falls_silent_nothing_looks_current():
    view = screenshot(flat().add("pwv", Headlined, rows=[Reading(19.0, 9.5)]), size=SIZE)
    assert "9.50" in view.text()
    view.draw(view.state.at + 10, everything=True)
    assert "9.50" not in view.text()
    assert "The run does not answer" in view.text()
    assert "no signal" in view.text()


def test_status_alarms_and_notes_stay_text_and_never_widen_the_window():
    from PySide6.QtCore import Qt
    from PySide6.QtWidgets import QLabel

    graph = flat().add("node", Troubled, "source").add("window", "window", "*", note="Research only. " * 100)
    view = screenshot(graph, size=SIZE)
    for text in (f"2 of 3 stretches {MARKUP}", "The disk is full", "Research only.", "user:***@broker"):
        assert text in view.text()
    assert {label.textFormat() for label in view.findChildren(QLabel) if label.text()} == {Qt.TextFormat.PlainText}
    assert (view.width(), view.height()) == SIZE


def test_pause_holds_the_picture_while_samples_come_in_and_zoom_reaches_the_past():
    from pulsegraph.nodes.views.window.outbox import Packet, SignalPiece

    view = screenshot(flat(60), size=SIZE)
    curve = view.waves.traces[0].curve
    before = curve.yData.copy()
    press(view, " ")
    later = np.arange(60, 300, 0.02)
    piece = SignalPiece(later, np.full((len(later), 1), 7.0), later[-1], None)
    view.take(Packet(view.state._replace(now_s=300.0), {0: [piece]}, {}, 0))
    view.draw(view.state.at, everything=True)
    np.testing.assert_array_equal(curve.yData, before)
    assert "paused" in view.text()
    assert "0:05:00" in view.text()
    press(view, "+")
    view.waves.traces[0].view.translateBy(x=-4)
    view.waves.traces[0].view.sigRangeChangedManually.emit([True, False])
    assert (view.waves.span_s, view.waves.end_s) == pytest.approx((5.0, 37.48))
    press(view, " ")
    assert set(curve.yData) == {7.0}


def test_the_marker_key_puts_a_marker_into_the_run():
    from PySide6.QtCore import Qt
    from PySide6.QtTest import QTest
    from PySide6.QtWidgets import QApplication

    class Operator(JoinNode):
        streams = ManyIn()
        done = False

        def process(self):
            if not self.done:
                self.done = True
                view = next(w for w in QApplication.topLevelWidgets() if w.windowTitle().startswith("marked"))
                view.show()
                press(view, "m")
                view.controls.text.setFocus()
                press(view, "cuff some")  # letters that are also keys
                QTest.keyClick(view.controls.text, Qt.Key.Key_Return)
                assert view.focusWidget() is view.controls.text
                QTest.keyClicks(view.focusWidget(), "more")
                QTest.keyClick(view.controls.text, Qt.Key.Key_Return)
                QTest.keyClick(view.controls.text, Qt.Key.Key_Escape)
                assert view.focusWidget() is not view.controls.text

    graph = Graph("marked").add("source", "input", from_="sim://rest?rate_hz=1000", channels={"ppg": "ppg"})
    view = screenshot(graph.add("operator", Operator, "source"), None, 40, SIZE)
    assert [marker.text for marker in view.markers] == ["marker 1", "cuff some", "more"]
    assert isinstance(view.markers[0], Marker)
    assert len(view.trends.lanes) == 0 and "paused" not in view.text()


def test_beats_that_fall_out_of_a_full_outbox_are_owned_up_to(monkeypatch):
    monkeypatch.setattr(outbox, "_MOST_ROWS", 5)
    view = screenshot(flat().add("pwv", Headlined, rows=[Reading(n / 10, 8.0) for n in range(190)]), size=SIZE)
    left_out = 190 - int(view.trends.trends[0].trend._sums[0].sum())
    assert f"left out {left_out} rows" in view.text()


def test_saved_pictures_never_overwrite(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    view = screenshot(flat(), size=SIZE)
    press(view, "ss")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["window-1.png", "window-2.png"]


def test_spectra_are_stacked_with_their_peaks_and_a_stale_one_has_none():
    from pulsegraph.nodes.views.window.spectra import SpectraPanel

    frequencies = np.linspace(0, 0.5, 51)
    power = np.exp(-(((frequencies - 0.1) / 0.02) ** 2))
    rows = [Spectrum(time_s, name, frequencies, power, np.array([0.1])) for time_s, name in ((2, "rr"), (19, "b_a"))]
    view = screenshot(flat().add("spectra", Rows, rows=rows), size=SIZE)
    stale, fresh = view.panel(SpectraPanel).plots.values()
    assert (stale.name.text(), fresh.name.text()) == ("RR: stale", "b/a")
    assert np.ravel(fresh.significant.getData()) == pytest.approx([0.1, 1.0])
    assert len(stale.significant.data) == 0


def test_the_spectrum_of_a_waveform_shows_its_hum_as_scipy_does():
    values = np.sin(2 * np.pi * 50 * np.arange(4000) / 250) + np.random.default_rng(0).normal(0, 0.1, 4000)
    view = screenshot(Graph().add("source", "input", from_={"ppg": values}, rate_hz=250), size=SIZE)
    press(view, "f")
    curve = view.signal_spectra.plots[0].curve
    frequencies, density = scipy_welch(values, 250, nperseg=1000)
    np.testing.assert_allclose(curve.xData, frequencies[1:281])
    np.testing.assert_allclose(curve.yData, 10 * np.log10(density[1:281]))
    assert curve.xData[curve.yData.argmax()] == 50


def test_a_panel_that_raises_is_taken_out_and_the_rest_goes_on():
    from pulsegraph.nodes.views.window.spectra import SpectraPanel

    rows = [Spectrum(19.0, "b_a", np.arange(3.0), np.ones(3), np.empty(0))]
    view = screenshot(flat().add("spectra", Rows, rows=rows).add("pwv", Headlined, rows=[Reading(19, 9.5)]), size=SIZE)
    panel = view.panel(SpectraPanel)
    panel.refresh = lambda now_s: 1 / 0
    view.draw(view.state.at, everything=True)
    assert panel.isHidden()
    assert "ZeroDivisionError" in view.text()
    assert "9.50" in view.text()


def test_a_studys_own_trend_has_every_marker_and_close_ones_are_named_once():
    from pulsegraph.nodes.studies.dilation.panel import DiameterPanel

    params = {"input": "sim://dilation", "diameter": "diameter", "add_markers": "20:one,20.2:two", "report": False}
    items = screenshot(Graph.load("dilation", **params), None, 40, SIZE).panel(DiameterPanel).marker_lines.items
    assert [each.value() for each in items if hasattr(each, "value")][-2:] == [20, 20.2]
    assert [each.toPlainText() for each in items if hasattr(each, "toPlainText")][-1] == "one"
