"""The dilation study on simulations."""

import numpy as np
import pytest
from scipy.integrate import quad

from pulsegraph.engine import Graph, Marker
from pulsegraph.nodes.sinks.window import screenshot
from pulsegraph.nodes.studies.dilation.protocol import DilationProtocol
from pulsegraph.nodes.views.window import why_no_window
from support import need

SIMULATION = "sim://dilation?rate_hz=100&baseline_s=30&occlusion_s=30&duration_s=200"
TIMES = np.arange(200 * 25) / 25


def found_in(address=SIMULATION, **params):
    return Graph.load("dilation", input=address, report=False, **params).run().summary["dilation"]


def widening(times):
    share = np.clip(times - 60, 0, None) / 50
    return 1 + 0.05 * (share * np.exp(1 - share)) ** 3


def found_on(diameter, velocity=None, **params):
    channels = {"diameter": diameter} | ({} if velocity is None else {"velocity": velocity})
    params = {"rate_hz": 25, "timetable": "0:baseline,30:occlusion,60:release"} | params
    return found_in(channels, **params, velocity=None if velocity is None else "velocity")


@pytest.mark.parametrize(("peak_pct", "after_s", "seed"), [(6, 55, 0), (2, 40, 1), (12, 90, 2)])
def test_the_peak_and_its_time(peak_pct, after_s, seed):
    found = found_in(f"{SIMULATION}&peak_pct={peak_pct}&time_to_peak_s={after_s}&seed={seed}")
    assert found["peak_pct"] == pytest.approx(peak_pct, abs=0.1)
    assert found["time_to_peak_s"] == pytest.approx(after_s, abs=5)
    assert (found["baseline_mm"], found["change_mm"]) == pytest.approx((4, 0.04 * peak_pct), abs=0.006)
    assert (found["release_s"], found["shear_to_peak"]) == (60, None)
    assert [note.partition(":")[0] for note in found["notes"]] == ["The occlusion is short"]


def test_neither_noise_nor_a_larger_pulse_passes_for_dilation():
    pulse = np.sin(np.pi * TIMES * 1.1) ** 4 * np.where(TIMES > 60, 0.2, 0.08)
    noisy = 4 + pulse + np.random.default_rng(0).normal(0, 0.015, len(TIMES))
    noisy[2500:2505] += 0.8
    assert found_on(noisy)["peak_pct"] == pytest.approx(0, abs=0.45)


def test_a_trace_without_a_pulse_and_its_shear():
    found = found_on(4 * widening(TIMES), 0.1 + 0.5 * np.exp(-np.clip(TIMES - 60, 0, None) / 20))
    assert found["peak_pct"] == pytest.approx(5, abs=0.05)
    shear, _ = quad(
        lambda t: 4 * (0.1 + 0.5 * np.exp(-t / 20)) / (0.004 * widening(60 + t)), 0, found["time_to_peak_s"]
    )
    assert found["shear_to_peak"] == pytest.approx(shear, rel=0.01)


def test_there_is_no_shear_where_the_velocity_is_missing():
    found = found_on(
        np.where((TIMES > 55) & (TIMES < 72), np.nan, 4 * widening(TIMES)), np.where(TIMES < 72, 0.4, np.nan)
    )
    assert (found["peak_pct"], found["shear_to_peak"]) == (pytest.approx(5, abs=0.05), None)
    assert found["notes"][1:] == [
        f"There is no shear: the velocity covers {12 / found['time_to_peak_s']:.0%} of the time to the peak."
    ]


@pytest.mark.parametrize(
    ("params", "words"),
    [
        ({"timetable": None}, "when the cuff was released"),
        ({"end_s": 90}, "still rising where it breaks off"),
        ({"exclude": "85-160"}, "still rising where it breaks off"),
        ({"exclude": "70-130"}, "already falling where it resumes"),
        ({"exclude": "0-28"}, "the baseline has"),
        ({"end_s": 61}, "too few good beats after the release"),
    ],
)
def test_a_peak_that_was_not_seen_is_refused(params, words):
    found = found_on(4 * widening(TIMES), **params)
    assert found["peak_pct"] is None and words in found["reason"]


def test_a_wrong_unit_gives_no_result():
    assert found_on(0.4 * widening(TIMES))["baseline_beats"] == 0
    assert found_on(0.4 * widening(TIMES), diameter_unit="cm")["baseline_mm"] == pytest.approx(4)


@pytest.mark.parametrize(
    ("texts", "times"),
    [
        (["baseline", "occlusion", "release", "end"], (0, 1, 2, 3)),
        (["Rest", "Cuff on", "cuff off", "recovery"], (0, 1, 2, np.inf)),
        (["cuff 50", "baseline", "inflate 220 mmHg", "deflated"], (1, 2, 3, np.inf)),
        (["release", "coffee", "release", "occlusion"], (-np.inf, np.inf, 0, 3)),
    ],
)
def test_the_words_of_the_protocol(texts, times):
    protocol = DilationProtocol()
    assert [text for time_s, text in enumerate(texts) if not protocol.take(Marker(time_s, text))] in ([], ["coffee"])
    assert (protocol.baseline_s, protocol.occlusion_s, protocol.release_s, protocol.end_s) == times


def test_the_report_and_the_window_show_the_peak(tmp_path):
    graph = Graph.load("dilation", input=SIMULATION, velocity="velocity")
    found = graph.run(tmp_path / "run").summary["dilation"]
    page = (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert "Flow-mediated dilation" in page and f"{found['change_mm']:+.3f} mm" in page
    need(why_no_window(offscreen=True) is None, "Qt")
    assert f"Highest so far: {found['peak_pct']:+.1f}%" in screenshot(graph, tmp_path / "window.png").text()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("after_s", [20, 30, 45, 60, 85])
def test_a_low_late_response_that_is_cut_short_has_no_peak(after_s, seed):
    address = f"sim://dilation?rate_hz=100&baseline_s=30&occlusion_s=30&peak_pct=3&time_to_peak_s=90&seed={seed}"
    found = found_in(f"{address}&duration_s={60 + after_s}&noise=0.1")
    assert found["peak_pct"] is None
    assert "where it breaks off" in found["reason"]


@pytest.mark.parametrize(
    ("baseline_s", "occlusion_s", "short"), [(15, 300, ["baseline"]), (30, 300, []), (30, 120, ["occlusion"])]
)
def test_a_short_baseline_or_occlusion_is_noted(baseline_s, occlusion_s, short):
    phases = f"baseline_s={baseline_s}&occlusion_s={occlusion_s}&duration_s={baseline_s + occlusion_s + 110}"
    assert [note.split()[1] for note in found_in(f"sim://dilation?rate_hz=50&{phases}")["notes"]] == short
