"""GE's serial protocol, on a monitor's real bytes and on simulated ones."""

import numpy as np
import pytest

from pulsegraph.nodes.formats.monitors.ge_s5 import GeDecoder, start_requests, stop_requests
from pulsegraph.nodes.formats.monitors.records import NumberReading, WaveBlock
from support import recording
from support.monitors import ge_frame, ge_pleth


def decode(data, size=1 << 20):
    decoder = GeDecoder()
    records = [each for start in range(0, len(data), size) for each in decoder.decode(data[start : start + size])]
    records += decoder.flush()
    return decoder, [each for each in records if isinstance(each, WaveBlock)], records


@pytest.mark.parametrize(("name", "samples", "bad_frames"), [("clean", 12_299, 1), ("damaged", 10_500, 70)])
def test_real_bytes(name, samples, bad_frames):
    data = recording(f"monitors/ge_s5_{name}.raw").read_bytes()
    decoder, blocks, _ = decode(data, 97)
    values = np.concatenate([each.values for each in blocks])
    assert (len(values), decoder.bad_frames) == (samples, bad_frames)  # the last frame is cut, and is not counted
    assert np.array_equal(values, ge_pleth(data), equal_nan=True)


def test_the_numbers_in_real_bytes():
    _, _, records = decode(recording("monitors/ge_s5_clean.raw").read_bytes())
    first = {each.track.name: each.value for each in reversed(records) if isinstance(each, NumberReading)}
    assert first == {"HR": 85, "NIBP_SYS": 87, "NIBP_DIA": 61, "NIBP_MEAN": 73, "SPO2": 100}


def test_the_requests_have_the_layout_of_the_open_driver_pycollect():
    subrecords = "000000 0000ff" + "00" * 18
    numbers = f"7e 3100 {'00' * 12} 0000 {subrecords} 01 0500 00000000 0000 36 7e"
    waves = f"7e 4800 {'00' * 12} 0100 {subrecords} 0000 0000 0108ff0000000000 {'00' * 20} 50 7e"
    assert start_requests(["ECG1", "PLETH"]) == bytes.fromhex(numbers + waves)
    assert decode(stop_requests())[0].good_frames == 2


def test_short_frames_are_joined_and_damage_between_them_is_a_loss():
    frames = [ge_frame(100 + number // 5, np.full(20, number)) for number in range(2, 20)]
    frames[10] = frames[10][:30] + frames[10][31:]
    _, blocks, _ = decode(b"".join(frames))
    found = [(round(each.stamp_s, 2), len(each.values), each.after_loss) for each in blocks]
    assert found == [(100.4, 60, True), (101, 100, False), (102, 40, False), (102.6, 40, True), (103, 100, False)]


def test_cut_and_corrupt_bytes_never_give_a_false_sample():
    sent = {second: np.arange(100) * 257 % 32_400 + second for second in range(10)}  # with both escaped bytes
    whole = b"".join(ge_frame(second, values) for second, values in sent.items())
    random = np.random.default_rng(8)
    for _ in range(500):
        data = bytearray(whole)
        data[random.integers(len(data))] ^= random.integers(1, 256)
        start = random.integers(len(data))
        data[start : start + random.integers(50)] = random.bytes(random.integers(2))
        _, blocks, _ = decode(bytes(data), random.integers(1, 500))
        assert len(blocks) >= 6
        assert all(np.array_equal(each.values, sent[each.stamp_s] * 0.01) for each in blocks)
