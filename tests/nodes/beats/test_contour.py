import numpy as np
import pytest
from scipy.signal import find_peaks, peak_widths

from pulsegraph.engine import Graph
from support import read_table, recording

TIMES = np.arange(1000) / 1000
COLUMNS = ["crest_time_ms", "width_ms", "ageing_index", "augmentation_index_pct", "perfusion_index_pct"]


def beat(late):
    """An early systolic wave, a late one of the height `late`, and a dicrotic wave."""
    waves = ((0.2, 0.04, 1.0), (0.34, 0.045, late), (0.56, 0.06, 0.25))
    return sum(height * np.exp(-0.5 * ((TIMES - at_s) / width_s) ** 2) for at_s, width_s, height in waves)


def medians(wave, **params):
    rows = Graph.load("pulse", input={"ppg": np.tile(wave, 12)}, rate_hz=1000, **params).run()["beats"]
    return {name: np.median(column[rows["ok"]]) for name, column in rows.items() if column.dtype == float}


@pytest.mark.parametrize("late", [0.8, 1.3])
def test_the_contour_of_a_wave_with_two_systolic_crests(late):
    wave = beat(late)
    found = medians(80 + 40 * wave, quantity="pressure", smoothing_hz=25)
    early, second, _ = find_peaks(wave)[0]
    steepest = np.gradient(wave)[:early].argmax()
    foot_ms = steepest - wave[steepest] / np.gradient(wave)[steepest]
    assert found["crest_time_ms"] == pytest.approx(wave.argmax() - foot_ms, abs=3)
    assert found["augmentation_index_pct"] == pytest.approx(100 * (wave[second] - wave[early]) / wave.max(), abs=1)
    assert found["ageing_index"] == pytest.approx(found["b_a"] - found["c_a"] - found["d_a"] - found["e_a"], abs=1e-3)


@pytest.mark.parametrize("late", [0.3, 0.9])
def test_the_width_is_that_which_scipy_finds(late):
    wave = beat(late) + 0.2 * np.exp(-0.5 * ((TIMES - 0.27) / 0.04) ** 2)
    assert medians(wave, smoothing_hz=25)["width_ms"] == pytest.approx(peak_widths(wave, [wave.argmax()])[0][0], abs=3)


def test_the_augmentation_of_a_modelled_carotid_pressure():
    with np.load(recording("simulated-artery/adan56.npz")) as file:
        wave = file["pressure_pa"][next(k for k, name in enumerate(file["vessel"]) if "carotid" in name)]
    early, late = wave[find_peaks(wave)[0][:2]]
    found = medians(wave, quantity="pressure")["augmentation_index_pct"]
    assert found == pytest.approx(100 * (late - early) / np.ptp(wave), abs=2)


def test_only_raw_light_has_a_perfusion_index_and_only_a_pressure_an_augmentation_index():
    wave = beat(0.8) / beat(0.8).max()
    assert medians(1010 - 20 * wave, invert=True, smoothing_hz=25)["perfusion_index_pct"] == pytest.approx(2, rel=0.02)
    assert medians(990 + 20 * wave, quantity="light", smoothing_hz=25)["perfusion_index_pct"] == pytest.approx(2, 0.02)
    for found in (medians(990 + 20 * wave), medians(0.5 - wave, invert=True)):
        assert np.isnan([found["perfusion_index_pct"], found["augmentation_index_pct"]]).all()


def test_they_are_the_last_columns_and_measures_of_each_condition(tmp_path):
    source = "sim://rest?rate_hz=125&duration_s=30"
    Graph.load("pulse", input=source, ppg="pressure", conditions="rest:0-30").run(tmp_path)
    assert list(read_table(tmp_path / "beats.csv")[0])[-5:] == COLUMNS
    measures = [row["measure"] for row in read_table(tmp_path / "conditions.csv") if row["value"]]
    assert measures[-4:] == COLUMNS[:4]
