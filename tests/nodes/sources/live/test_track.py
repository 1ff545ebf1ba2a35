import numpy as np
import pytest

from pulsegraph.engine import Node, SettingError, SignalSpec
from pulsegraph.nodes.formats.batch import Gap, Idle, Samples
from pulsegraph.nodes.formats.clocks.packets import Stamps
from pulsegraph.nodes.formats.serial.oximeter_frames import FAULTS
from pulsegraph.nodes.sources.live.serial_timing import ByArrival, ByCounter, ByDeviceTime, choose_timing
from pulsegraph.nodes.sources.live.track import Track
from support.senders import deliveries

SPEC = SignalSpec(("ppg",), 100.0, clock_error_s=0.00025, name="bed")


def send(track, start_s, end_s):
    stamps = np.arange(round(start_s * 100), round(end_s * 100)) / 100
    track.add(stamps, stamps[:, None])


def times_of(track):
    return np.concatenate([item.times for item in track.items if isinstance(item, Samples)])


def gaps_of(track):
    return [item.reason for item in track.items if isinstance(item, Gap)]


def test_a_silence_is_one_gap_and_late_samples_are_kept_for_the_recording():
    track = Track(node := Node(), SPEC, Stamps.SENDER)
    send(track, 0, 5)
    for now_s in np.arange(5, 20.1, 0.5):
        track.wait(0.5, now_s)
        assert bool(node.alarms) == bool(gaps_of(track)) == (now_s >= 7)
    assert track.items[-1] == Idle(0, 10.0)
    send(track, 5, 20)
    assert (set(gaps_of(track)), node.alarms, node.lost) == ({"no data", "came too late"}, {}, 0)
    values = np.concatenate([item.values[:, 0] for item in track.items if isinstance(item, Samples)])
    assert np.array_equal(values, np.arange(2000) / 100)
    assert (np.diff(times_of(track)) > 0).all()
    np.testing.assert_allclose(times_of(track)[1010:], values[1010:])
    squeezed = [item for item in track.items if isinstance(item, Samples) and 5 <= item.values.item(0) < 10]
    assert max(len(item.times) for item in squeezed) <= 25
    np.testing.assert_allclose(
        [each.times[0] - each.clock_error_s for each in squeezed], [each.values.item(0) for each in squeezed]
    )


def monitored(stamp, length_s=60):
    """A sender at 100 Hz whose stamps are a function of the truth. Gives the truth, the errors and the stated ones."""
    track, true = Track(node := Node(), SPEC, Stamps.SENDER), 500 + np.arange(100 * length_s) / 100
    for rows, arrival_s in deliveries(np.repeat(true[1::2], 2)):
        track.add(stamp(true[rows]), true[rows, None], arrival_s)
    track.flush()
    samples = [item for item in track.items if isinstance(item, Samples)]
    stated = np.concatenate([np.full(len(item.times), item.clock_error_s) for item in samples])
    return true - 500, times_of(track) - true, stated, " ".join(notice.text for notice in node.run.notices)


@pytest.mark.parametrize(
    ("stamp", "words", "right_from_s"),
    [
        (lambda true: true + 7.3, "not on LSL's clock", 0),
        (lambda true: 1.79e9 + true * (1 + 1e-4), "not on LSL's clock", 0),
        (lambda true: true - 300, "not on LSL's clock", 0),
        (lambda true: true + 0.3, "lie after", None),
        (lambda true: true - 5, "fallen behind", None),
        (lambda true: 500 + (true - 500) * 126 / 130, "do not keep pace", 15),
        (lambda true: 500 + (true - 500) * 130 / 126, "do not keep pace", 35),
        (lambda true: 0 * true + 500, "do not keep pace", 15),
    ],
)
def test_arrivals_show_stamps_that_are_wrong_throughout(stamp, words, right_from_s):
    true, errors, stated, said = monitored(stamp)
    assert words in said
    assert (np.abs(errors) <= stated)[true > (12 if right_from_s else 0)].all()
    if right_from_s is not None:
        assert np.abs(errors[true >= right_from_s]).max() < 0.02


def test_tidy_stamps_give_no_warning_and_only_the_allowance():
    _, errors, stated, said = monitored(lambda true: true)
    assert (said, set(stated)) == ("", {0.00025})
    assert np.abs(errors).max() < 1e-9


def played(timing, column, rate_hz=100.0):
    """A device's rows in reads of 5, each 3 to 20 ms late. Values are the true times."""
    track, random = Track(Node(), SPEC, timing.stamps, FAULTS), np.random.default_rng(0)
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
    assert np.abs(errors_s).max() < 0.021  # a read is up to 20 ms late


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
