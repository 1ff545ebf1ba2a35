import json

import numpy as np
import pytest

from pulsegraph.engine import Graph
from pulsegraph.nodes.sinks.window import screenshot
from pulsegraph.nodes.studies.vasomotion.report import plots, section
from pulsegraph.nodes.views.report import RunFolder, render_page
from pulsegraph.nodes.views.window import why_no_window
from support import cli, need, read_table, recording


def study(options, out=None, **params):
    graph = Graph.load("vasomotion", input=f"sim://vasomotion?rate_hz=125&{options}", report=False, **params)
    return graph.run(out)


def page(folder):
    return render_page("", section.blocks(RunFolder(folder)))


def test_the_demo_tells_its_planted_rhythms_from_the_borrowed_ones(tmp_path):
    done = cli("demo", "--headless", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    assert "SIMULATION" in done.stdout and "report.html" in done.stdout
    found = json.loads((tmp_path / "summary.json").read_text())["vasomotion"]
    assert (found["provisional"], found["not_ruled_out"]) == (False, [])
    clear = {(c["series"], round(c["frequency_hz"], 2)): c for c in found["components"] if c["p_value"] < 0.001}
    assert {key for key, peak in clear.items() if peak["significant"] and peak["unique"]} == {
        ("b_a", 0.18),
        ("pwv", 0.04),
    }
    assert clear["b_a", 0.18]["amplitude"] == pytest.approx(0.015, rel=0.15)
    for series in ("b_a", "pwv"):
        assert [clear[series, hz]["explained_by"] for hz in (0.1, 0.25)] == ["mean_pressure", "resp"]
    updates = [row for row in read_table(tmp_path / "bands.csv") if row["series"] == "b_a"]
    assert [round(float(row["time_s"])) for row in updates] == list(range(10, 901, 10))
    assert [row["provisional"] for row in updates] == ["true"] * 89 + ["false"]
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "SIMULATED" in report and "Rhythm in PWV" in report


def test_one_probe_is_enough_and_the_result_says_what_was_not_ruled_out():
    found = study("duration_s=400&ectopic_share=0.03", update_s=900).summary["vasomotion"]
    assert found["not_ruled_out"] == ["breathing (no channel)", "blood pressure (no channel)"]
    assert found["provisional"] and 1 < found["series"]["b_a"]["bridged_pct"] < 8
    assert [c["frequency_hz"] for c in found["components"] if c["significant"]] == pytest.approx([0.18], abs=0.003)


def test_the_window_slides_and_a_probe_that_comes_off_leaves_the_last_good_one(tmp_path):
    result = study("duration_s=900&dropouts=600:900:ppg", tmp_path, window_s=240, update_s=60, diameter="diameter")
    found, rows = result.summary["vasomotion"], result["vasomotion"]
    assert (found["ok"], found["window_start_s"], found["window_end_s"]) == (True, 360, 600)
    assert not rows["ok"][rows["time_s"] > 600].any() and rows["length_s"].max() == 240
    assert "Every later window was refused" in (text := page(tmp_path)) and "Spectrogram" in text


def test_a_torn_recording_is_refused_and_its_best_stretch_is_kept_apart():
    found = study("duration_s=600&motion=0:200&dropouts=500:600", update_s=50).summary["vasomotion"]
    assert (found["ok"], found["components"]) == (False, []) and "bridged or missing" in found["reason"]
    best = found["best_stretch"]
    assert (best["window_start_s"], best["window_end_s"]) == pytest.approx((200, 500), abs=10)
    assert best["provisional"] and "b_a at 0.180 Hz" in best["significant"]


def test_no_pulse_at_all_is_a_reason_not_a_crash(tmp_path):
    graph = Graph.load("vasomotion", input={"ppg": np.zeros(4000)}, rate_hz=125, report=False)
    assert graph.run(tmp_path).summary["vasomotion"]["reason"] == "b_a: no good values"
    assert "No result" in page(tmp_path)


def test_spectra_takes_any_series():
    times = np.arange(6000) / 10
    waves = {
        "one": 2 * np.sin(0.2 * np.pi * times) + np.sin(0.6 * np.pi * times),
        "two": np.sin(0.6 * np.pi * times + 1),
    }
    graph = Graph().add("source", "input", from_=waves, rate_hz=10)
    for name in waves:
        graph.add(name, "slow_series", f"source.{name}")
    result = graph.add("spectra", "spectra", list(waves), window_s=300, update_s=300).run()
    one = result.summary["spectra"]["series"]["one"]
    assert (one["lf_power"], one["hf_power"], one["lf_nu"]) == pytest.approx((2, 0.5, 80), rel=0.05)
    assert one["peaks_hz"] == pytest.approx([0.1, 0.3])
    curves = result.info["details"]["spectra"]
    assert np.interp(0.3, curves["frequency_hz"], curves["coherence"][0]["values"]) > 0.99


def test_an_icu_record_with_a_poor_pulse_is_refused(tmp_path):
    header = recording("icu/86130599_0005.hea")
    graph = Graph.load("vasomotion", input=header, ppg="Pleth", ecg="II", resp="Resp", update_s=60, report=False)
    found = graph.run(tmp_path, collect=()).summary["vasomotion"]
    assert not found["ok"] and found["best_stretch"]["window_end_s"] - found["best_stretch"]["window_start_s"] > 300
    assert "The best stretch alone" in page(tmp_path)


def test_the_window_shows_series_and_spectra():
    need(why_no_window(offscreen=True) is None, "Qt")
    from pulsegraph.nodes.studies.vasomotion.panel import SeriesPanel

    params = {"resp": "resp", "update_s": 60, "view": True, "report": False, "add_markers": "90:<b>{cold}"}
    view = screenshot(Graph.load("vasomotion", input="sim://vasomotion?rate_hz=125", **params), duration_s=130)
    assert "provisional, 2 of 15 min" in view.text() and view.text().count("Pulse interval") == 2
    panel = view.panel(SeriesPanel)
    assert [lines.items[0].value() for lines in panel.marker_lines.values()] == [1.5] * 3
    assert panel.marker_lines["b_a"].items[1].toPlainText() == "<b>{cold}"
    number = next(each for each in view.numbers if each.column == "b_a")
    drawn = panel._plots["b_a"][1].getData()[1]
    assert np.nanmedian(drawn) == pytest.approx(float(number.value.text().replace("−", "-")), abs=0.03)


def test_what_is_called_b_a_has_its_sign_in_the_report_and_the_review(tmp_path):
    need(why_no_window(offscreen=True) is None, "Qt")
    from pulsegraph.tools.app.review.result_panel import results_of

    study("duration_s=130", tmp_path, update_s=900)
    run = RunFolder(tmp_path)
    axes = next(plots.series(run, "vasomotion", None)).figure.axes[0]
    assert (axes.get_ylabel(), np.nanmedian(axes.lines[0].get_ydata())) == ("b/a", pytest.approx(-0.7, abs=0.02))
    assert "−0.70" in page(tmp_path)
    results = results_of(run, "vasomotion")
    assert results["Series, |b/a|, mean"] == pytest.approx(-results["beats, b/a, mean"], abs=0.01)
