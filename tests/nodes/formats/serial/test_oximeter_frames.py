from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pulsegraph.nodes.formats.serial import oximeter_frames as frames
from pulsegraph.nodes.formats.serial.oximeter_frames import DecoderState, Reading
from support.serial import MODELS

NAMES = [name for name in MODELS if name != "text"]


def decode(name, data, cuts=()):
    readings, state = [], DecoderState()
    for start, stop in pairwise([0, *sorted(cuts), len(data)]):
        more, state = getattr(frames, f"decode_{name}")(data[start:stop], state)
        readings += more
        assert len(state.rest) < 45
    return readings, state


def wave(name, size, seed=0):
    return np.random.default_rng(seed).integers(1, MODELS[name].top + 1, size).tolist()


@pytest.mark.parametrize(
    ("name", "frame", "reading"),
    [
        ("cms50", "C5 40 48 02 61", Reading(64)),
        ("cms50", "85 11 08 13 61", Reading(0x11)),
        ("cms50", "D5 40 48 02 61", Reading(64, "finger out")),
        ("cms50", "C5 40 58 02 61", Reading(64, "finger out")),
        ("berrymed", "C5 40 48 02 61", Reading(64)),
        ("berrymed", "C5 40 58 02 61", Reading(0, "finger out")),
        ("berrymed", "E5 40 48 02 61", Reading(0, "probe error")),
        ("berrymed", "D5 40 48 02 61", Reading(64, "no signal")),
        ("berrymed", "C5 00 48 02 61", Reading(0, "no signal")),
        ("cms50v7", "01 E8 85 C0 88 82 E1 FF FF", Reading(64)),
        ("cms50v7", "01 EA 85 C0 88 82 E1 FF FF", Reading(64)),
        ("cms50v7", "01 E9 85 C0 88 82 E1 FF FF", Reading(64, "finger out")),
        ("nonin2", "01 81 64 00 E6", Reading(100)),
        ("nonin2", "01 88 64 00 ED", Reading(100, "finger out")),
        ("nonin7", "81 12 34 00 C7", Reading(4660)),
        ("nonin7", "C0 12 34 00 06", Reading(4660)),
        ("nonin7", "C8 12 34 00 0E", Reading(4660, "probe error")),
    ],
)
def test_worked_frames(name, frame, reading):
    assert decode(name, bytes.fromhex(frame) * 6)[0] == [reading] * 6


@pytest.mark.parametrize("name", NAMES)
@given(st.integers(0, 999), st.binary(max_size=60), st.integers(0, 400), st.lists(st.integers(0, 400), max_size=30))
def test_splits_change_nothing(name, seed, garbage, at, cuts):
    data = b"".join(MODELS[name].frames(wave(name, 80, seed)))
    data = data[:at] + garbage + data[at:]
    assert decode(name, data, cuts) == decode(name, data)


@pytest.mark.parametrize("name", NAMES)
@given(st.integers(0, 999), st.binary(max_size=200), st.integers(100, 200), st.integers(0, 30))
def test_regains_sync_after_damage(name, seed, garbage, at, lost):
    values = wave(name, 90, seed)
    data = b"".join(MODELS[name].frames(values))
    size = len(data) // len(values)
    readings, state = decode(name, data[:at] + garbage + data[at + lost :])
    good = [reading.value for reading in readings if not reading.fault]
    before, after = at // size, -(-(at + lost) // size) + 1
    assert good[:before] == values[:before]
    assert good[after - len(values) :] == values[after:]
    assert bool(state.skipped) == (Reading(0, "damaged data") in readings)


@pytest.mark.parametrize("name", NAMES)
def test_noise_and_other_protocols_give_nothing(name):
    others = [other for other in MODELS if other != name and {name, other} != {"cms50", "berrymed"}]
    for data in (np.random.default_rng(1).bytes(20_000), *(b"".join(MODELS[o].frames(wave(o, 200))) for o in others)):
        assert decode(name, data)[0] == []


def test_nonin_counts_whole_frames_that_are_lost():
    sent = MODELS["nonin7"].frames(wave("nonin7", 120))
    readings, _ = decode("nonin7", b"".join(sent[:60] + sent[63:]))
    assert [reading.fault for reading in readings if reading.fault] == ["samples lost"] * 3
    assert len(readings) == len(sent)


def test_contec_packets_of_other_types_are_no_damage():
    sent = MODELS["cms50v7"].frames(values := wave("cms50v7", 20))
    readings, state = decode("cms50v7", b"".join([*sent[:10], bytes.fromhex("0B 80 80 80"), *sent[10:]]))
    assert (readings, state.skipped) == ([Reading(value) for value in values], 0)
