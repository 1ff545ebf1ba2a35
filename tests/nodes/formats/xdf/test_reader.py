"""Other programs' XDF files, against pyxdf."""

import numpy as np
import pytest
import pyxdf
from numpy.testing import assert_allclose, assert_array_equal

from pulsegraph.engine import Graph
from pulsegraph.nodes.formats.xdf.chunks import encode_numbers, encode_texts
from support import recording
from support.files import read, saved, wave, xdf, xdf_header, xdf_offset


def samples(stream, times, size=50):
    values = wave(len(times))[:, None]
    return [encode_numbers(stream, times[at : at + size], values[at : at + size]) for at in range(0, len(times), size)]


@pytest.mark.parametrize(
    ("name", "within_s"), [("minimal", 1e-6), ("empty_streams", 1e-5), ("clock_resets", 2e-4), ("nplab_000", 0.05)]
)
def test_real_files(name, within_s):
    path = recording(f"xdf/{name}.xdf")
    content = read(path)
    streams = [each for each in pyxdf.load_xdf(path, dejitter_timestamps=False)[0] if len(each["time_stamps"])]
    (signal,) = (s for s in streams if float(s["info"]["nominal_srate"][0]) and not isinstance(s["time_series"], list))
    channels = list(content.channels.values())
    assert_array_equal(np.column_stack([channel.values for channel in channels]), signal["time_series"])
    origin_s = content.reader.lsl_zero_s
    assert_allclose(channels[0].times, signal["time_stamps"] - origin_s, atol=within_s)
    # nplab's packets were stamped as they were pushed, up to 45 ms late, and no sample can be later than that.
    assert np.quantile(signal["time_stamps"] - origin_s - channels[0].times, 0.01) == pytest.approx(0, abs=0.005)
    steps = np.diff(signal["time_stamps"]) * channels[0].rate_hz
    assert_array_equal([time_s for time_s, _ in channels[0].gaps], channels[0].times[:-1][steps > 3.35])
    marked = np.concatenate([each["time_stamps"] for each in streams if each is not signal])
    assert_allclose(
        [marker.time_s for marker in content.markers], np.maximum(marked - origin_s, 0), atol=min(within_s, 2e-3)
    )


@pytest.fixture
def two_devices(tmp_path):
    """The second device starts late, on a clock that is 500 s off and drifts, and the first one loses 0.2 s."""
    near = (
        100 + np.delete(np.arange(40_000), slice(1000, 1020)) / 100 + np.random.default_rng(0).normal(0, 3e-4, 39_980)
    )
    far = 600 + (30 + np.arange(5000) / 25) * (1 + 5e-5)
    headers = [xdf_header(1, "Ear", 1, 100, labels=["PPG"]), xdf_header(2, "Toe", 1, 25, labels=["PPG"])]
    headers += [xdf_header(3, "Keys", 1, 0, "string"), xdf_header(4, "Unused", 2, 50)]
    offsets = [xdf_offset(2, 600 + t * (1 + 5e-5), -500 - t * 5e-5 + 0.02 * (t == 50)) for t in range(0, 400, 5)]
    texts = encode_texts(3, [(101.0, "start"), (390.0, "late")])
    return saved(tmp_path, xdf(*headers, *samples(1, near), *samples(2, far), texts, *offsets))


def test_streams_share_one_timeline_and_gaps_stay(two_devices):
    content = read(two_devices)
    assert_allclose(content["Ear PPG"].times, np.delete(np.arange(40_000), slice(1000, 1020)) / 100, atol=2e-4)
    assert_allclose(content["Toe PPG"].times, 30 + np.arange(5000) / 25, atol=2e-4)
    assert [reason for _, reason in content["Ear PPG"].gaps + content["Toe PPG"].gaps] == [
        "time stamps skip",
        "stream ended",
    ]
    assert content.reader.facts == {"empty_streams": "Unused"}
    assert len({spec.clock for spec in content.reader.streams}) == 2


def test_a_run_gets_the_markers_at_their_times(two_devices):
    result = Graph().add("source", "input", from_=str(two_devices)).run(collect=["source.markers"])
    assert_allclose(result["source.markers"]["time_s"], [1, 290], atol=2e-4)


@pytest.mark.parametrize("again_s", [5.0, 95.0, 9000.0])
def test_a_clock_that_is_reset(tmp_path, again_s):
    part = np.arange(3000) / 100
    offsets = [
        xdf_offset(1, first + t, true - first) for first, true in [(100, 0), (again_s, 50)] for t in range(1, 30, 5)
    ]
    content = read(
        saved(tmp_path, xdf(xdf_header(1, "PPG", 1, 100), *samples(1, np.r_[100 + part, again_s + part], 70), *offsets))
    )
    assert_allclose(content["PPG"].times, np.r_[part, 50 + part], atol=1e-6)


def test_a_torn_last_chunk_is_left_out(tmp_path):
    content = read(saved(tmp_path, xdf(xdf_header(1, "PPG", 1, 100), *samples(1, np.arange(200) / 100))[:-3]))
    assert_array_equal(content["PPG"].values, wave(150))
    assert "cut short" in content.notes


def test_one_file_of_a_run(tmp_path):
    values = np.where(np.arange(500) == 9, np.nan, wave(500))
    graph = Graph().add("source", "input", from_={"ppg": values}, rate_hz=100, start_s=0.05)
    graph.add("recorder", "recorder", ["source.raw", "source.markers"]).run(tmp_path / "run")
    content = read(saved(tmp_path, next((tmp_path / "run" / "recording").glob("*.xdf")).read_bytes()))
    assert_array_equal(content["ppg"].values, values[5:])
    assert_allclose(content["ppg"].times, np.arange(495) / 100)
    assert not content.markers
