import numpy as np
import pytest

from pulsegraph.engine import Graph, UserError
from pulsegraph.nodes.kernels.wavelets import Morlet
from pulsegraph.nodes.sinks.window import screenshot
from pulsegraph.nodes.studies.vasomotion.report import wavelets as report
from pulsegraph.nodes.studies.vasomotion.rows import BANDS
from pulsegraph.nodes.views.methods import methods_of
from pulsegraph.nodes.views.report import RunFolder
from pulsegraph.nodes.views.window import why_no_window
from support import need, read_table, recording
from support.wavelets import LIMITS_HZ, RATE_HZ, TIMES, noise, passed_share, reference_power, resting_ratios, wandering

SIM = "sim://vasomotion?rate_hz=125"


def powers(values):
    morlet = Morlet(values, RATE_HZ, LIMITS_HZ[0])
    return np.array([morlet.variances(*LIMITS_HZ[band : band + 2]).sum() for band in range(4)])


@pytest.mark.parametrize("share", [0, 0.1])
@pytest.mark.parametrize(("band", "hz"), list(enumerate([0.014, 0.033, 0.09, 0.3])))
def test_a_rhythm_lands_in_its_band_with_its_variance_also_if_it_wanders(band, hz, share):
    found = powers(50 + TIMES / 100 + 3 * np.sin(wandering(np.random.default_rng(1), hz, share)))
    assert found[band] == pytest.approx(4.5, rel=0.04)
    assert found[band] > 0.97 * found.sum()


def test_gaps_add_no_slow_waves():
    whole = np.random.default_rng(0).standard_normal((20, len(TIMES)))
    torn = np.where(TIMES % 300 > 280, np.nan, whole)
    assert sum(map(powers, torn)) == pytest.approx(sum(map(powers, whole)), rel=0.15)


def test_power_agrees_with_pywavelets_on_noise():
    values = noise(np.random.default_rng(2))
    assert powers(values) == pytest.approx([reference_power(values, *LIMITS_HZ[k : k + 2]) for k in range(4)], rel=0.05)


def test_power_agrees_with_pywavelets_on_a_resting_recording():
    recording("rest/hcp_S105014.mat")
    assert list(resting_ratios().values()) == pytest.approx([1] * 8, rel=0.05)


def test_unrelated_series_pass_the_coherence_test_by_chance_alone_and_coupled_ones_pass_it():
    assert 0.02 <= passed_share(1, 200, coupled=False) <= 0.085
    assert passed_share(1, 40, coupled=True) >= 0.9


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wavelets")
    channels = {"pressure": "pressure", "distal": "distal", "distance_m": 0.45, "flux": "resp", "amplitude": True}
    options = {"update_s": 900, "report": False, "conditions": "long:0-520,short:520-700", "add_markers": "200:cold"}
    Graph.load("vasomotion", input=f"{SIM}&duration_s=700", **channels, **options).run(folder, collect=())
    return RunFolder(folder)


def test_the_study_finds_its_planted_rhythm_and_what_pressure_drives(study):
    bands = {(row["series"], row["band"]): row for row in read_table(study.path / "wavelet.csv")}
    assert float(bands["pwv", "neurogenic"]["power"]) == pytest.approx(0.15**2 / 2, rel=0.2)
    assert float(bands["flux", "respiratory"]["power"]) == pytest.approx(0.5, rel=0.03)
    assert float(bands["amplitude", "respiratory"]["peak_hz"]) == pytest.approx(0.25, rel=0.06)
    assert sum(float(bands["b_a", band]["relative_pct"]) for band in BANDS) == pytest.approx(100)
    table = read_table(study.path / "phase_coherence.csv")
    coherent = {(row["series"], row["other"], row["band"]) for row in table if row["significant"] == "true"}
    assert {("pwv", "mean_pressure", "myogenic"), ("b_a", "distal_b_a", "neurogenic")} <= coherent
    assert ("pwv", "mean_pressure", "neurogenic") not in coherent


def test_a_local_series_explains_no_peak(study):
    causes = {peak["explained_by"] for peak in study.summary["vasomotion"]["components"]}
    assert causes <= {"", "mean_pressure", "systolic_pressure", "diastolic_pressure", "pulse_interval"}
    assert "b_a at 0.180 Hz" in study.summary["vasomotion"]["significant"]


def test_each_condition_has_the_bands_that_it_is_long_enough_for(study):
    rows = {(row["condition"], row["measure"]): row for row in read_table(study.path / "conditions.csv")}
    assert float(rows["long", "pwv_neurogenic_power"]["value"]) == pytest.approx(0.15**2 / 2, rel=0.2)
    assert float(rows["long", "b_a_distal_b_a_myogenic_excess_coherence"]["value"]) > 0.5
    assert rows["short", "pwv_endothelial_power"]["reason"] == "the band needs 509 s"
    assert rows["short", "pwv_myogenic_power"]["value"] and not rows["short", "pwv_myogenic_pct"]["value"]
    assert "myogenic (0.052 to 0.145 Hz)" in " ".join(methods_of(study).sentences)


def test_the_report_has_a_scalogram_of_each_series_with_the_markers(study):
    found = study.summary["vasomotion"]
    (plot,) = report.scalograms(study, "vasomotion", found)
    drawn = [axes for axes in plot.figure.axes if axes.images]
    assert len(drawn) == len(found["series"])
    assert all(axes.lines[0].get_xdata()[0] == 200 for axes in drawn)
    flux = drawn[-1].images[0]
    heights = np.linspace(*flux.get_extent()[2:], len(flux.get_array()))
    assert np.exp(heights[flux.get_array()[:, 200].argmax()]) == pytest.approx(0.25, rel=0.06)
    assert "only 6.6 cycles at 0.0095 Hz" in next(report.results(study, "vasomotion", found)).caption


def test_the_limits_of_the_bands_are_parameters():
    limits = {"wavelet_bands_hz": "0.03,0.06,0.12,0.21,0.4", "lf_hf_hz": "0.15,0.21,0.3"}
    graph = Graph.load("vasomotion", input=f"{SIM}&duration_s=200", resp="resp", update_s=900, report=False, **limits)
    found = graph.run().summary["vasomotion"]
    assert found["wavelet"]["b_a"]["myogenic"]["peak_hz"] == pytest.approx(0.18, rel=0.06)
    assert found["series"]["resp"]["hf_power"] == pytest.approx(0.5, rel=0.05)
    assert 25 < found["series"]["b_a"]["lf_nu"] < 75


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("wavelet_bands_hz", "0.01,0.02", "give 5 rising frequencies"),
        ("wavelet_bands_hz", "0.01,0.02,0.05,0.15,2", "between 0.001 and 1 Hz"),
        ("lf_hf_hz", "0.15,0.04,0.4", "give 3 rising frequencies"),
    ],
)
def test_wrong_limits_are_told_before_the_run(name, text, words):
    with pytest.raises(UserError, match=words):
        Graph.load("vasomotion", input=SIM, **{name: text}).run()


def test_the_window_shows_the_scalogram_of_the_chosen_series():
    need(why_no_window(offscreen=True) is None, "Qt")
    from pulsegraph.nodes.studies.vasomotion.panel import ScalogramPanel

    graph = Graph.load("vasomotion", input=SIM, resp="resp", update_s=60, report=False, add_markers="30:cold")
    view = screenshot(graph, duration_s=130)
    panel = view.panel(ScalogramPanel)
    panel.choice.setCurrentText("Resp")
    panel.refresh(view.now_s)
    hz = np.geomspace(LIMITS_HZ[0], LIMITS_HZ[-1], len(panel.image.image))
    assert hz[panel.image.image[:, 150].argmax()] == pytest.approx(0.25, rel=0.06)
    assert panel.cone.isVisible() and panel.marker_lines.items[0].value() == 0.5
