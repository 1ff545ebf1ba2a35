import numpy as np
import pytest

from pulsegraph.engine import Node, SettingError, SignalSpec
from pulsegraph.nodes.formats.batch import Gap, Idle, Samples
from pulsegraph.nodes.formats.serial.oximeter_frames import FAULTS
from pulsegraph.nodes.sources.live.clock import Stamps
from pulsegraph.nodes.sources.live.serial_timing import ByArrival, ByCounter, ByDeviceTime, choose_timing
from pulsegraph.nodes.sources.live.track import Track

SPEC = SignalSpec(("ppg",), 100.0)


def send(track, start_s, end_s):
    stamps = np.arange(round(start_s * 100), round(end_s * 100)) / 100
    track.add(stamps, stamps[:, None])


def times_of(track):
    return np.concatenate([item.times for item in track.items if isinstance(item, Samples)])


def gaps_of(track):
    return [item.reason for item in track.items if isinstance(item, Gap)]


def test_a_silence_is_one_gap_and_late_samples_are_kept_or_counted():
    track = Track(node := Node(), "bed", SPEC, Stamps.SENDER)
    send(track, 0, 5)
    for now_s in np.arange(5.5, 20.1, 0.5):
        track.wait(0.5, now_s)
        assert bool(node.alarms) == bool(gaps_of(track)) == (now_s >= 7)
    assert track.items[-1] == Idle(0, 10.0)
    send(track, 5.005, 20)
    assert (gaps_of(track), node.alarms) == (["no data"], {})
    assert node.lost == pytest.approx(500, abs=1)
    assert len(times_of(track)) + node.lost == 2000
    assert times_of(track)[500] > 10.0


def played(timing, column, rate_hz=100.0):
    """A device's rows in reads of 5, each 3 to 20 ms late. Values are the true times."""
    track, random = Track(Node(), "port", SPEC, timing.stamps, FAULTS), np.random.default_rng(0)
    for at in range(0, len(column), 5):
        numbers, ticks = column[at : at + 5].T
        timing.add(
            track, 50 + numbers[-1] / rate_hz + random.uniform(0.003, 0.02), np.c_[ticks, numbers / rate_hz, 0 * ticks]
        )
    values = np.concatenate([item.values[:, 0] for item in track.items if isinstance(item, Samples)])
    return gaps_of(track), times_of(track) - 50 - values


def test_a_counter_shows_one_lost_row_and_may_wrap():
    numbers = np.delete(np.arange(2000), 700)
    gaps, errors_s = played(ByCounter(0), np.c_[numbers, numbers % 256])
    assert gaps == ["samples lost"]
    assert np.abs(errors_s).max() < 0.015


def test_a_devices_clock_may_drift_wrap_and_restart():
    numbers = np.delete(np.arange(6000), slice(4000, 4150))
    micros = np.where(numbers < 4000, (numbers * 10_020 + 2**32 - 20_000_000) % 2**32, (numbers - 4150) * 10_020)
    gaps, errors_s = played(ByDeviceTime(0, 1e-6, (micros[0] * 1e-6, 50.005)), np.c_[numbers, micros])
    assert gaps == ["clock reset"]
    assert np.abs(errors_s).max() < 0.02


@pytest.mark.parametrize(
    ("name", "column", "kind"),
    [
        ("ch1", np.arange(200) % 256, ByCounter),
        ("ch1", np.arange(200) * 10 + 77, ByDeviceTime),
        ("micros", np.arange(200) * 10_000, ByDeviceTime),
        ("resp", 100 * np.sin(np.arange(200) / 130), ByArrival),
    ],
)
def test_finds_the_time_column(name, column, kind):
    arrivals = np.repeat(np.arange(100) / 50, 2)
    rows = np.c_[column, np.sin(np.arange(200) / 16)]
    timing = choose_timing([name, "ppg"], arrivals, rows, None, None, None)
    assert type(timing) is kind
    assert timing.rate_hz(arrivals, rows) == pytest.approx(100)
    assert type(choose_timing([name, "ppg"], arrivals, rows, "none", None, None)) is ByArrival
    with pytest.raises(SettingError, match="does not rise"):
        choose_timing([name, "ppg"], arrivals, rows, "ppg", None, None)
