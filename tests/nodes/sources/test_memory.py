"""DataFrames, arrays and MNE's Raw as inputs."""

from datetime import UTC, datetime

import mne
import numpy as np
import pandas as pd
import pytest

from pulsegraph import Graph
from pulsegraph.engine import UserError
from support.tables import assert_same, simulated

TIMES = np.arange(3000) / 100
WAVE = np.sin(TIMES * 7) + np.random.default_rng(0).normal(0, 0.01, len(TIMES))
KEPT = (TIMES < 5) | (TIMES >= 25)


def read(data, **settings):
    return Graph().add("source", "input", from_=data, **settings).run(collect=["source", "source.markers"])


def stamped():
    return pd.Timestamp("2026-03-01 12:00", tz="UTC") + pd.to_timedelta(np.arange(3000) * 10, "ms")


@pytest.mark.parametrize(
    ("data", "settings"),
    [
        ({"time_s": TIMES[KEPT], "x": WAVE[KEPT]}, {}),
        ({"time_s": TIMES[KEPT], "x": WAVE[KEPT]}, {"rate_hz": 100}),
        ({"at": 1000 * TIMES[KEPT], "x": WAVE[KEPT]}, {"time_column": "at", "time_unit": "ms"}),
        (pd.DataFrame({"time_s": TIMES, "x": WAVE})[KEPT], {}),
        (pd.DataFrame({"x": WAVE}, stamped())[KEPT], {}),
        (pd.DataFrame({"x": WAVE}, pd.to_timedelta(TIMES, "s"))[KEPT], {}),
        (pd.Series(WAVE, pd.Index(TIMES, name="time_s"), name="x")[KEPT], {}),
    ],
)
def test_a_hole_in_the_times_stays_a_hole(data, settings):
    result = read(data, **settings)
    assert list(result["source"]) == ["time_s", "segment", "x"]
    assert result["source"]["time_s"] == pytest.approx(TIMES[KEPT], abs=1e-5)
    np.testing.assert_array_equal(result["source"]["x"], WAVE[KEPT])
    assert len(result.info["gaps"]) == 1


def test_a_frame_gives_what_its_file_does_and_is_left_as_it_was(tmp_path):
    frame = pd.DataFrame({"time_s": np.arange(5000) / 250, "ECG (mV)": simulated("ecg", 20), "event": ""})
    frame.loc[1000, "event"] = "stand"
    frame[7] = pd.array([None, *WAVE[:2999], *WAVE[:2000]], "Float64")
    before = frame.copy()
    frame.to_csv(tmp_path / "frame.csv", index=False)
    held = Graph.load("ecg", input=frame).run()
    assert_same(held["beats"], Graph.load("ecg", input=tmp_path / "frame.csv").run()["beats"])
    assert (held["source.markers"]["time_s"][0], held["source.markers"]["text"][0]) == (4, "stand")
    pd.testing.assert_frame_equal(frame, before)


def test_bare_arrays_and_channels_at_their_own_rates():
    np.testing.assert_array_equal(read(WAVE, rate_hz=100)["source"]["Column 1"], WAVE)
    np.testing.assert_array_equal(read(np.column_stack([TIMES, WAVE]), rate_hz=100)["source"]["Column 2"], WAVE)
    result = read({"fast": WAVE, "slow": (WAVE[::4], 25)}, rate_hz=100)
    assert result["source.1"]["time_s"] == pytest.approx(TIMES)
    assert result["source.2"]["time_s"] == pytest.approx(TIMES[::4])
    np.testing.assert_array_equal(result["source.2"]["slow"], WAVE[::4])


def test_an_mne_raw_keeps_its_units_markers_joins_and_date():
    raw = mne.io.RawArray(WAVE[None], mne.create_info(["lead"], 100, "ecg"), first_samp=700, verbose="error")
    raw.set_meas_date(datetime(2026, 3, 1, 12, tzinfo=UTC))
    raw.set_annotations(mne.Annotations([3, 10], [0, 2], ["go", "BAD_ACQ_SKIP"]))
    raw.crop(1)
    result = read(mne.concatenate_raws([raw.copy(), raw.copy()], verbose="error"))
    expected = np.where((TIMES >= 10) & (TIMES < 12), np.nan, WAVE)[100:]
    np.testing.assert_array_equal(result["source"]["lead"], np.tile(expected, 2))
    markers = result["source.markers"]
    assert markers["time_s"][markers["text"] == "go"] == pytest.approx([2, 31])
    assert result["source"]["segment"][-1] == 1
    assert result.info["streams"]["source"]["units"] == ["V"]
    assert result.info["start_utc"] == "2026-03-01T12:00:08+00:00"


@pytest.mark.parametrize(
    ("data", "settings", "message"),
    [
        (pd.DataFrame({"x": WAVE}), {}, "the DataFrame: it has no time column"),
        (pd.DataFrame({"x": WAVE})[KEPT], {"rate_hz": 100}, "rows were removed"),
        (pd.DataFrame({"x": []}), {"rate_hz": 100}, "no rows"),
        (pd.DataFrame({"x": [1.0, "a", {}]}), {"rate_hz": 100}, "one kind of value"),
        ({"time_s": TIMES, "x": WAVE[:10]}, {}, "same length"),
        (np.zeros((2, 100)), {"rate_hz": 100}, "samples by channels"),
        (["a.csv", "b.csv"], {}, "once for each"),
        ({"a": (WAVE, 100), "b": WAVE}, {}, "give 'b' as a pair"),
        ({"a": (WAVE, 0)}, {}, "sampling rate"),
    ],
)
def test_data_that_cannot_be_placed_in_time_is_refused(data, settings, message):
    with pytest.raises(UserError, match=message):
        read(data, **settings)
