import numpy as np
import pytest

from pulsegraph.nodes.formats.clocks import segment
from pulsegraph.nodes.formats.clocks.clock import SampleClock
from pulsegraph.nodes.formats.clocks.packets import Stamps
from pulsegraph.nodes.formats.clocks.segment import Break, TimedSamples
from pulsegraph.nodes.formats.clocks.trend import Offset
from support.senders import Sender, deliveries


def gathered(pieces, count):
    """The times and errors of all samples, and the index of the first sample after each gap."""
    timed = [piece for piece in pieces if isinstance(piece, TimedSamples)]
    assert np.array_equal(np.concatenate([piece.values[:, 0] for piece in timed]), np.arange(count))
    times = np.concatenate([piece.times for piece in timed])
    assert (np.diff(times) > 0).all()
    errors = np.concatenate([np.full(len(piece.times), piece.error_s) for piece in timed])
    return times, errors, [pieces[at + 1].values.item(0) for at, piece in enumerate(pieces) if isinstance(piece, Break)]


def timed(rate_hz, stamps, kind=Stamps.SENDER, chunk=50):
    clock, numbers = SampleClock([rate_hz], kind), np.arange(len(stamps), dtype=float)[:, None]
    pieces = [
        p for at in range(0, len(stamps), chunk) for p in clock.add(stamps[at : at + chunk], numbers[at : at + chunk])
    ]
    return gathered(pieces + clock.flush(), len(stamps))[::2]


def live(sender, length_s):
    """Each sample's true time from the start, its error, its stated error, and the gaps."""
    true, stamps, sent = sender.send(length_s)
    clock = SampleClock([sender.stated_hz or sender.rate_hz], Stamps.SENDER)
    numbers = np.arange(len(true), dtype=float)[:, None]
    pieces = [p for rows, at_s in deliveries(sent) for p in clock.add(stamps[rows], numbers[rows], at_s)]
    times, stated, gaps = gathered(pieces + clock.flush(), len(true))
    return true - sender.start_s, times - true, stated, gaps


def true_times(rate_hz, length_s):
    return 5000 + np.arange(int(rate_hz * length_s)) / rate_hz


def jitter(size, chunk, seed=0):
    return np.repeat(np.random.default_rng(seed).normal(0, 0.002, size // chunk + 1), chunk)[:size]


def arrivals(times, packet, delay_s, burst_share=0.0):
    """Packets that wait a random while, now and then for up to 0.7 s, and cannot overtake each other."""
    random = np.random.default_rng(1)
    sent = np.append(times[packet - 1 :: packet], times[-1])
    delays = random.exponential(delay_s, len(sent)) + (random.random(len(sent)) < burst_share) * random.uniform(
        0.1, 0.7, len(sent)
    )
    return np.repeat(np.maximum.accumulate(sent + delays), packet)[: len(times)]


def test_exact_stamps_stay_as_they_are():
    truth = true_times(999.9, 20)
    times, gaps = timed(1000, truth)
    assert not gaps
    assert np.abs(times - truth).max() < 1e-8


@pytest.mark.parametrize("chunk", [1, 20, 100])
def test_jitter_and_drift_are_taken_out(chunk):
    truth = true_times(1000.1, 180)
    times, gaps = timed(1000, truth + jitter(len(truth), chunk), chunk=250)
    assert not gaps
    assert np.abs(times - truth)[60_000:].max() < 0.001
    assert np.abs(np.diff(times) * 1000.1 - 1)[60_000:].max() < 0.001


def test_stamps_that_are_exact_only_within_long_chunks_make_no_gaps():
    truth = true_times(100, 60)
    assert timed(100, truth + jitter(len(truth), 100), chunk=100)[1] == []


@pytest.mark.parametrize("at", [50, 600, 9000])
@pytest.mark.parametrize(("lost", "noise"), [(1, 0), (30, 1), (300, 1), (3000, 0), (3000, 1)])
def test_lost_samples_are_a_gap_in_the_right_place(at, lost, noise):
    truth = np.delete(true_times(1000.1, 15), slice(at, at + lost))
    times, gaps = timed(1000, truth + noise * jitter(len(truth), 20))
    assert gaps == [at]
    assert np.abs(times - truth).max() < (0.005 if noise else 0.0001)


def test_bursts_of_a_sender_that_stamps_as_it_pushes_are_no_gaps():
    truth = true_times(1000, 90)
    times, gaps = timed(1000, arrivals(truth, 20, 0.002, 0.003) - (19 - np.arange(len(truth)) % 20) / 1000, chunk=100)
    assert not gaps
    assert np.abs(times - truth)[10_000:].max() < 0.001


@pytest.mark.parametrize(("expected_hz", "rate_hz"), [(60, 60.3), (500, 48.7), (25, 100)])
def test_arrival_times_give_the_true_rate(expected_hz, rate_hz):
    truth = true_times(rate_hz, 60)
    times, gaps = timed(expected_hz, arrivals(truth, 2, 0.004, 0.003), Stamps.ARRIVAL, 4)
    assert not gaps
    assert np.abs(times - truth)[len(truth) // 4 :].max() < 0.003


def test_a_backlog_keeps_the_nominal_spacing():
    times, gaps = timed(100, arrivals(true_times(1000, 20), 20, 0.01, 0.02), Stamps.ARRIVAL, 20)
    assert not gaps
    np.testing.assert_allclose(np.diff(times), 0.01)


def test_a_wandering_sender_is_followed():
    truth = 5000 + np.cumsum(0.0101 + np.random.default_rng(0).exponential(0.0003, 6000) + np.repeat([0, 0.0002], 3000))
    times, gaps = timed(100, truth)
    assert not gaps
    assert np.abs(times - truth).max() < 0.03


def test_a_crystal_keeps_its_intervals_whatever_the_delays():
    truth = true_times(1000, 30)
    stamps = np.maximum(arrivals(truth, 50, 0.03), np.where(truth > 5010, 5016, 0))
    times, gaps = timed(1000, stamps, Stamps.LOSSLESS)
    assert not gaps
    assert np.abs(np.diff(times) * 1000 - 1).max() < 0.00051


def test_stamps_that_stand_still_do_not_pile_up():
    clock = SampleClock([100], Stamps.SENDER)
    pieces = [piece for _ in range(40) for piece in clock.add(np.full(100, 7.0), np.zeros((100, 1)))]
    assert sum(len(piece.times) for piece in pieces if isinstance(piece, TimedSamples)) >= 1000


@pytest.mark.parametrize(
    "sender",
    [
        Sender(256, 12, "bunched"),
        Sender(130, 73, "bunched"),
        Sender(126, 73, "dated", 130),
        Sender(55, 42, "dated", 135),
        Sender(250, 25, "dated", 200, 0.001),
    ],
    ids=str,
)
def test_a_packet_is_timed_by_its_last_sample_at_the_true_rate(sender):
    true, errors, stated, gaps = live(sender, 30)
    assert not gaps
    assert (np.abs(errors) <= stated + 1e-9).all()
    assert np.abs(errors[true > 4 * (sender.jitter_s > 0)]).max() < 0.002
    assert stated[true > 4].max() < 0.004


@pytest.mark.parametrize("seed", range(5))
def test_radio_slots_do_not_reach_the_intervals(seed):
    true, errors, stated, gaps = live(Sender(130, 73, "bunched", slot_s=0.045, seed=seed), 60)
    intervals_off = np.diff(np.interp(np.arange(0, 59, 0.9), true, errors))
    assert not gaps
    assert np.abs(intervals_off).max() < 0.002
    assert np.sqrt(np.mean(np.diff(intervals_off) ** 2)) < 0.001
    assert (np.abs(errors) < np.minimum(stated, 0.0225)).all()
    assert np.median(stated[true > 30]) < 0.015


def test_a_lost_packet_of_a_strap_costs_no_accuracy():
    true, errors, stated, gaps = live(Sender(130, 73, "bunched", slot_s=0.045, losses=((40, 0.5),)), 60)
    assert gaps == [true.searchsorted(40.5)]
    assert np.abs(errors[true > 30]).max() < 0.003
    assert stated[true > 30].max() < 0.015


@pytest.mark.parametrize("jump_s", [15, -15, 0.3, -0.3, 1e6])
@pytest.mark.parametrize("back_after_s", [0.2, 3, 100])
def test_stamps_that_jump_cost_no_sample_and_widen_the_error_until_they_return(jump_s, back_after_s):
    true, errors, stated, gaps = live(Sender(250, 10, jumps=((8, jump_s), (8 + back_after_s, -jump_s))), 20)
    assert not gaps
    assert np.abs(errors).max() < 0.002
    astray = (true > 8) & (true < 8 + back_after_s)
    assert stated[~astray & (np.abs(true - 8 - back_after_s) > 2) & (true != 8)].max() < 0.001
    assert back_after_s < 1 or stated[astray & (true < 7.9 + back_after_s)].min() >= 0.02


def test_a_jump_during_a_loss_is_told_from_it():
    true, errors, stated, gaps = live(Sender(250, 10, losses=((8, 2),), jumps=((9, -15),)), 20)
    assert gaps == [true.searchsorted(9)]
    assert (np.abs(errors) <= stated + 1e-6).all()
    assert stated.max() < 0.05


def test_a_ports_backlog_follows_on_and_the_loss_comes_after_it():
    """The reader stalls from 10 to 55 s. The port keeps the oldest 20 s, which come in four reads."""
    true = np.delete(true_times(100, 70), slice(3000, 5500))
    stamps = np.ceil(true * 50) / 50
    stamps[1000:3000] = 5055 + np.arange(2000) // 500 * 0.002
    stamps[3000:3002] = stamps[2999]
    times, gaps = timed(100, np.maximum.accumulate(stamps), Stamps.ARRIVAL, 2)
    assert 2950 < gaps[0] <= 3000 <= gaps[-1] < 3010
    assert np.abs(times - true)[np.r_[: int(gaps[0]), int(gaps[-1]) : len(true)]].max() < 0.025


def test_an_offset_follows_drift_under_late_readings():
    device = np.arange(0, 120, 0.05)
    truth = 700 + device * 200e-6
    late = np.random.default_rng(0).exponential(0.004, len(device))
    offset = Offset(0.0, 700.02, 0.005)
    values = np.array([offset.update(*pair) for pair in zip(device, device + truth + late, strict=True)])
    assert np.abs(values - truth)[400:].max() < 0.001


def test_a_line_that_is_fitted_early_is_as_exact_and_no_packet_waits_for_a_fit(monkeypatch):
    true = true_times(1000.1, 30)
    stamps = true + np.random.default_rng(0).exponential(0.001, len(true) // 10 + 1).repeat(10)[: len(true)]
    numbers = np.arange(len(true), dtype=float)[:, None]
    fits = []
    fit = segment.fit
    monkeypatch.setattr(segment, "fit", lambda *arguments: fits.append(caller) or fit(*arguments))
    clock = SampleClock([1000.0], Stamps.SENDER)
    pieces = []
    for start in range(0, len(true), 10):
        caller = "a packet"
        rows = slice(start, start + 10)
        pieces += clock.add(stamps[rows], numbers[rows], stamps[rows][-1] + 0.0005)
        if start % 40 == 0:
            caller = "a turn"
            clock.fit_early(0.1)
    times, _, gaps = gathered(pieces + clock.flush(), len(true))
    assert (gaps, fits[0], set(fits[1:])) == ([], "a packet", {"a turn"})
    assert 25 < len(fits) < 60
    assert abs(times - true)[10_000:].max() < 0.0005
