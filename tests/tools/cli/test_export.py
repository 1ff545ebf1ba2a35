import math
from datetime import UTC, datetime

import edfio
import numpy as np
import pytest

from pulsegraph.engine import Graph, Marker, SignalSpec, UserError
from pulsegraph.nodes.formats.batch import Gap, Samples
from pulsegraph.tools.cli.commands.export import command
from support import cli
from support.scripted import SPEC, flushed, joined, samples, scripted


def exported(tmp_path, items, specs=(SPEC,), **options):
    scripted(items, specs).run(tmp_path / "run")
    command(tmp_path / "run", tmp_path / "run.edf", **options)
    return edfio.read_edf(tmp_path / "run.edf", lazy_load_data=False)


def step(signal):
    return (signal.physical_max - signal.physical_min) / 65535


def test_samples_stay_in_place_and_gaps_are_blank_and_annotated(tmp_path):
    async def set_start(run):
        run.timeline.start_utc = datetime(2026, 3, 1, 12, 0, 5, 250000, UTC)

    late = samples(5, 8)
    late.values[10:15, 1] = np.nan
    items = [set_start, samples(0, 1.3), flushed, samples(1.3, 3), Marker(2.5, "cuff ↑\non"), Gap(0, "unplugged"), late]
    edf = exported(tmp_path, items)
    truth = np.full((80, 2), np.nan)
    truth[np.rint(joined(items)[:, 0] * 10).astype(int)] = joined(items)[:, 1:]
    for signal, values in zip(edf.signals, truth.T, strict=True):
        np.testing.assert_array_equal(signal.digital == -32768, np.isnan(values))
        assert np.nanmax(abs(signal.data - values)) <= 0.51 * step(signal)
    assert [(s.label, s.physical_dimension, s.sampling_frequency) for s in edf.signals] == [
        ("a", "mV", 10),
        ("b", "", 10),
    ]
    assert edf.startdatetime == datetime(2026, 3, 1, 12, 0, 5, 250000)
    assert edf.is_continuous
    assert [tuple(note) for note in edf.annotations] == [
        (2.5, None, "cuff ↑ on"),
        (2.9, 2.1, "Gap: unplugged"),
        (5.9, 0.6, "Gap in b: missing values"),
    ]


def test_a_drifting_clock_and_a_second_rate_keep_their_timing(tmp_path):
    times = np.arange(12500) / 62.5 * 1.001
    drifting = Samples(1, times, 3e-7 * np.sin(times)[:, None])
    specs = (SPEC, SignalSpec(("a very long name in µV",), 62.5, ("µV",)))
    edf = exported(tmp_path, [samples(0, 200), drifting], specs, start=100, end=150)
    slow, _, fast = edf.signals
    assert (fast.sampling_frequency, fast.physical_dimension, edf.duration) == (62.5, "uV", 50)
    assert fast.transducer_type == "a very long name in uV"
    np.testing.assert_allclose(fast.data[1:-1], 3e-7 * np.sin(100 + np.arange(3125) / 62.5)[1:-1], atol=3e-11)
    np.testing.assert_allclose(slow.data, np.sin(100 + np.arange(500) / 10), atol=step(slow))


@pytest.mark.parametrize("level", [0.0, -123456789.0, 1e-12, math.nan])
def test_a_flat_or_empty_channel_and_many_markers_fit(tmp_path, level):
    flat = samples(0, 2)
    flat.values[:, 0] = level
    edf = exported(tmp_path, [flat, *(Marker(i / 100, f"note {i}" * (i % 7 + 1)) for i in range(100))])
    assert sum(note.text.startswith("note") for note in edf.annotations) == 100
    signal = edf.signals[0]
    assert (signal.digital == -32768).all() if math.isnan(level) else abs(signal.data - level).max() <= step(signal)


def test_mistakes_are_told(tmp_path):
    exported(tmp_path, [samples(0, 2)])
    for arguments, message in [
        ((tmp_path / "run", tmp_path / "run.edf"), "is not overwritten"),
        ((tmp_path / "run", tmp_path / "run.csv"), r"ends in \.edf"),
        ((tmp_path / "nowhere", tmp_path / "x.edf"), "not a run's folder"),
        ((tmp_path, tmp_path / "x.edf"), "holds no recording"),
        ((tmp_path / "run", tmp_path / "x.edf", 5.0), "no sample in that time"),
        ((tmp_path / "run", tmp_path / "x.edf", 1.0, 1.0), "later than"),
        ((tmp_path / "run", tmp_path / "run.edf/x.edf"), "cannot write"),
    ]:
        with pytest.raises(UserError, match=message):
            command(*arguments)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["run", "run.edf"]


def test_the_command_labels_a_simulation(tmp_path):
    Graph.load("record", input="sim://rest").run(tmp_path, duration_s=2)
    assert cli("export", tmp_path, tmp_path / "rest.edf").returncode == 0
    edf = edfio.read_edf(tmp_path / "rest.edf", lazy_load_data=False)
    assert (edf.duration, [note.text for note in edf.annotations]) == (2, ["Simulated signals"])
