"""Samples are timed by counting, and stamps find gaps and drift."""

import numpy as np
import pytest

from pulsegraph.nodes.formats import Gap, Idle, Samples
from pulsegraph.nodes.formats.monitors.assembler import Assembler
from pulsegraph.nodes.formats.monitors.records import MonitorTrack, NumberReading, WaveBlock

PLETH = MonitorTrack("PLETH", "", 100.0)
ECG = MonitorTrack("ECG", "mV", 300.0)


def block(number, stamp_s=None, track=PLETH):
    """One second, whose values are their true times."""
    return WaveBlock(number if stamp_s is None else stamp_s, track, number + np.arange(track.rate_hz) / track.rate_hz)


def assemble(records, tracks=(PLETH,), stream=0, each_alone=False):
    warnings = []
    assembler = Assembler(tracks, 0.0, warnings.append)
    items = []
    for record in records:
        assembler.add([record])
        items += assembler.take() if each_alone else []
    assembler.flush([], all_numbers=True)
    items = [item for item in items + assembler.take() if item.stream == stream]
    samples = [item for item in items if isinstance(item, Samples)]
    times = np.concatenate([each.times for each in samples])
    assert (np.diff(times) > 0).all()
    return times, np.concatenate([each.values for each in samples]), items, warnings


def gaps(items):
    return [item.reason for item in items if isinstance(item, Gap)]


@pytest.mark.parametrize("jitter_s", [0.005, 0.03, 0.1])
def test_jitter_makes_no_gap_and_a_lost_block_makes_one(jitter_s):
    random = np.random.default_rng(3)
    records = [block(n, n + (n > 0) * random.normal(0, jitter_s)) for n in range(2000) if n != 1200]
    times, values, items, _ = assemble(records)
    assert len(gaps(items)) == 1
    assert np.abs(times - values[:, 0]).max() < 3 * jitter_s
    assert np.sort(np.abs(np.diff(times) - 0.01))[-2] <= 0.0000201


@pytest.mark.parametrize("drift", [-3e-4, 3e-4])
def test_drift_is_followed_alike_in_all_waves(drift):
    records = [block(n, n * (1 + drift), track) for n in range(600) for track in (ECG, PLETH)]
    ecg, values, items, _ = assemble(records, (ECG, PLETH), 0)
    assert gaps(items) == []
    assert np.abs(ecg - values[:, 0] * (1 + drift)).max() < 0.015
    assert ecg[::3] == pytest.approx(assemble(records, (ECG, PLETH), 1)[0], abs=1e-9)


@pytest.mark.parametrize("step_s", [-3600, -20, 1e9])
def test_a_clock_that_is_set_loses_no_sample_and_keeps_the_waves_together(step_s):
    records = [block(n, n + step_s * (n >= 50), track) for n in range(100) for track in (ECG, PLETH)]
    ecg, _, items, warnings = assemble(records, (ECG, PLETH), 0)
    assert (len(ecg), len(gaps(items)), len(warnings)) == (30_000, 1, 1)
    assert ecg[-1] < 103
    assert ecg[::3] == pytest.approx(assemble(records, (ECG, PLETH), 1)[0], abs=1e-6)


def test_repeated_and_stray_blocks_are_left_out():
    records = [block(n) for n in [*range(20), 18, 19, *range(20, 40)]]
    records.insert(30, block(-500))
    records.insert(10, block(9000))
    times, values, items, _ = assemble(records)
    assert (times == pytest.approx(np.arange(4000) / 100), gaps(items)) == (True, [])
    assert times == pytest.approx(values[:, 0])


def test_a_silent_wave_does_not_hold_up_the_others():
    records = [block(n, track=track) for n in range(200) for track in (ECG, PLETH) if track == ECG or not 20 <= n < 150]
    times, values, items, _ = assemble(records, (ECG, PLETH), 1, each_alone=True)
    assert times == pytest.approx(values[:, 0])
    assert gaps(items) == ["no data"]
    assert max(item.time_s for item in items if isinstance(item, Idle)) >= 119


def test_any_stamps_give_rising_times_and_the_same_for_any_batches():
    random = np.random.default_rng(4)
    for _ in range(60):
        offsets = np.cumsum(random.choice([0, 0.3, -0.7, 5, -40, 100], 60, p=[0.8, *[0.04] * 5]))
        noise = random.choice([0, 0.2, -50, 1e4], (60, 2), p=[0.85, 0.05, 0.05, 0.05])
        records = [block(n, n + offsets[n] + noise[n, k], t) for n in range(60) for k, t in enumerate((ECG, PLETH))]
        times, values, *_ = assemble(records, (ECG, PLETH), 1)
        assert (np.diff(values[:, 0]) > 0).all()
        assert np.array_equal(times, assemble(records, (ECG, PLETH), 1, each_alone=True)[0])


def test_numbers_get_standard_units_and_are_never_repeated():
    fahrenheit, second_probe, cuff = MonitorTrack("T1", "°F"), MonitorTrack("BT", ""), MonitorTrack("NIBP_SBP", "kPa")
    records = [NumberReading(1.2, fahrenheit, 98.6), NumberReading(2.2, second_probe, 30), NumberReading(3.9, cuff, 16)]
    records += [NumberReading(4, cuff, -100), *map(block, range(10))]
    times, values, *_ = assemble(records, (PLETH, fahrenheit), 1)
    found = {(times[row], column): values[row, column] for row, column in np.argwhere(np.isfinite(values))}
    assert found == pytest.approx({(1, 4): 37.0, (1, 6): 98.6, (3, 1): 120.01}, abs=0.001)
