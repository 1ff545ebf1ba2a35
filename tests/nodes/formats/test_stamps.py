"""Stamps as devices and computers make them, against the true times of the samples."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pulsegraph.nodes.formats.batch import Gap, Samples
from pulsegraph.nodes.formats.stamped import Stamped, mended
from pulsegraph.nodes.formats.stamps import measure


def evened(stamps, values=None, piece=5000):
    """The times, the values, the rows after which a gap lies, and the notes."""
    values, notes = (np.zeros(len(stamps)) if values is None else values)[:, None], []
    stamped = Stamped(0, measure(mended(stamps[:65536])), lambda text, _: notes.append(text))
    pieces = ((stamps[at : at + piece], values[at : at + piece]) for at in range(0, len(stamps), piece))
    parts, gaps = [], []
    for item in (item for items in stamped.items(pieces) for item in items):
        if isinstance(item, Samples):
            parts.append(item)
        elif isinstance(item, Gap):
            gaps.append(sum(len(part.times) for part in parts))
    return np.concatenate([p.times for p in parts]), np.concatenate([p.values[:, 0] for p in parts]), gaps, notes


def stalls(true, _):
    """A computer that is busy for half a second in every ten, and then catches up."""
    return np.where(true % 10 > 9.5, np.ceil(true / 10) * 10 - 0.001, true)


def packets(size):
    def stamp(true, random):
        last = np.minimum(np.arange(len(true)) // size * size + size - 1, len(true) - 1)
        return true[last] + random.exponential(0.003, len(true))[last]

    return stamp


# The rate, how the stamps are made, how well the times are found, and the least loss that is tried.
STAMPERS = {
    "whole ms at 275 Hz": (275.16, lambda true, _: np.floor(true * 1000) / 1000, 1e-4, 1),
    "whole ms at 2 kHz": (2000.0, lambda true, _: np.floor(true * 1000 + 1e-6) / 1000, 1e-4, 4),
    "whole ms just under 1 kHz": (999.7, lambda true, _: np.floor(true * 1000) / 1000, 5e-4, 3),
    "whole ms just over 1 kHz": (1000.3, lambda true, _: np.floor(true * 1000) / 1000, 6e-4, 3),
    "hundredths at 125 Hz": (125.0, lambda true, _: np.round(true, 2), 1e-3, 4),
    "the Windows tick": (100.0, lambda true, _: np.floor(true * 64) / 64, 2e-3, 6),
    "whole seconds": (100.3, lambda true, _: np.floor(true), 0.01, 500),
    "slight jitter": (250.0, lambda true, random: true + random.normal(0, 1e-4, len(true)), 1e-4, 1),
    "jitter of a third of a step": (250.0, lambda true, random: true + random.uniform(-1, 1, len(true)) / 750, 2e-4, 4),
    "jitter beyond a step": (500.0, lambda true, random: true + random.normal(0, 0.002, len(true)), 5e-4, 20),
    "late by chance": (100.0, lambda true, random: true + random.exponential(0.002, len(true)), 1e-3, 4),
    "packets": (200.0, packets(10), 2e-3, 10),
    "stalls": (100.0, lambda true, random: stalls(true, random) + random.normal(0, 1e-4, len(true)), 1e-3, 2),
    "stalls of exact stamps": (100.0, stalls, 1e-3, 2),
}


@pytest.mark.parametrize("name", STAMPERS)
@pytest.mark.parametrize("lose", [False, True])
def test_the_true_times_and_gaps_are_found(name, lose):
    rate_hz, stamper, within_s, lost = STAMPERS[name]
    true = np.arange(40_000) / rate_hz
    true = true[: np.searchsorted(true, true[-1] // 10 * 10 + 3)]
    if lose:
        true = np.delete(true, slice(16_380, 16_380 + lost))
    times, _, gaps, _ = evened(1000 + stamper(true, np.random.default_rng(1)))
    assert len(gaps) == lose
    # Stamps that many rows share cannot tell after which of them the loss lies.
    doubt = {"whole seconds": 100, "jitter beyond a step": 0}.get(name, 2)
    assert all(abs(gap - 16_380) <= doubt for gap in gaps)
    sure = np.abs(np.arange(len(true)) - 16_380) > doubt
    assert_allclose(times[sure], true[sure], atol=within_s * (2 if lose else 1), rtol=0)
    steps = np.delete(np.diff(times), [gap - 1 for gap in gaps])
    assert_allclose(steps, 1 / rate_hz, rtol=0.003)


def test_the_times_follow_a_rate_that_wanders():
    true = np.cumsum(0.004 * (1 + 3e-4 * np.sin(np.arange(100_000) / 8000)))
    times, _, gaps, _ = evened(np.floor(true * 1000) / 1000)
    assert not gaps
    assert_allclose(times, true - true[0], atol=6e-4)


def test_the_pieces_do_not_matter():
    random = np.random.default_rng(2)
    stamps = np.delete(np.arange(50_000) / 250, slice(32_760, 32_790)) + random.normal(0, 4e-4, 49_970)
    stamps[16_390:] -= 50
    stamps[random.integers(0, len(stamps), 50)] = np.nan
    whole, cut = evened(stamps, piece=10**6), evened(stamps, piece=777)
    assert_array_equal(whole[0], cut[0])
    assert whole[2] == cut[2] == [16_390, 32_760]


@pytest.mark.parametrize("row", [100, 16_383, 16_384, 16_385, 17_000])
def test_time_that_goes_back_is_one_gap(row):
    times, _, gaps, notes = evened(np.concatenate([np.arange(row), np.arange(20_000)]) / 100)
    assert gaps == [row] and "goes back" in notes[0]
    assert_allclose(np.delete(np.diff(times), row - 1), 0.01)


def test_samples_taken_unevenly_are_interpolated():
    true = np.cumsum(np.random.default_rng(3).uniform(0.004, 0.016, 20_000))
    true -= true[0]
    times, values, gaps, notes = evened(true, np.sin(2 * np.pi * true))
    assert not gaps and "interpolated" in notes[0]
    assert np.ptp(np.diff(times)) < 1e-9
    assert_allclose(values, np.sin(2 * np.pi * times), atol=2e-3)


def test_a_buffer_that_empties_at_the_start_is_cut_too_short_for_beats():
    stamps = np.concatenate([np.arange(500) / 5000, 0.1 + np.arange(6000) / 100])
    times, _, gaps, _ = evened(stamps)
    assert np.diff([0, *gaps]).max() <= 100 and 495 <= gaps[-1] <= 505
    assert_allclose(times[505:], stamps[505:], atol=1e-3)


def test_many_lost_rows_keep_their_times():
    true = np.flatnonzero(np.random.default_rng(4).random(20_000) > 0.02) / 100
    times, values, _, _ = evened(true, np.sin(2 * np.pi * true))
    assert_allclose(values, np.sin(2 * np.pi * (times + true[0])), atol=5e-3)


@pytest.mark.parametrize(("step", "note"), [(0.005, "too fast"), (0.02, "rate falls")])
def test_a_change_of_rate_is_told_and_the_times_stay_true(step, note):
    true = np.concatenate([np.arange(70_000) / 100, 700 + step * np.arange(2000)])
    times, _, _, notes = evened(true)
    assert_allclose(times, true, atol=1e-6)
    assert note in notes[0]


@pytest.mark.parametrize("lose", [False, True])
@pytest.mark.parametrize(
    ("rate_hz", "packet", "poll_s", "jitter"), [(125, 32, 1.0, 0.0), (500, 128, 1.0, 0.3), (100, 1, 0.5, 0.2)]
)
def test_packets_that_are_stamped_in_bursts(rate_hz, packet, poll_s, jitter, lose):
    """A computer asks for the waiting packets now and then, and stamps each as it writes it."""
    true = np.arange(rate_hz * 100 // packet * packet) / rate_hz
    if lose:
        true = true[np.repeat(np.abs(true[::packet] - 50) > 3, packet)]
    polls = np.cumsum(poll_s * (1 + jitter * np.random.default_rng(1).uniform(-1, 1, 300)))
    written = polls[polls.searchsorted(true[packet - 1 :: packet])]
    for index in range(1, len(written)):
        written[index] = max(written[index], written[index - 1] + 0.0003 * packet**0.5)
    stamps = np.repeat(written, packet).round(3)
    times, _, gaps, notes = evened(stamps)
    assert measure(stamps).rate_hz == pytest.approx(rate_hz, rel=2e-3)
    assert len(gaps) == lose and "bursts" in notes[0]
    assert np.median(np.abs(times - true)) < 0.1


@pytest.mark.parametrize(("kept_s", "every_s"), [(0.5, 2), (5, 14)])
def test_a_devices_own_stamps_with_much_loss_are_no_bursts(kept_s, every_s):
    true = np.arange(20_000) / 275
    stamps = np.floor(1000 * true[true % every_s < kept_s]) / 1000
    assert not measure(stamps).pause_s
