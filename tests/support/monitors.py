"""Simulated bedside monitors: their files and their messages, written from the formats' descriptions."""

import socket
import struct
import zlib
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

import numpy as np

from pulsegraph.nodes.formats.batch import Samples
from pulsegraph.nodes.formats.recording.replay import Replay

START = datetime(2026, 3, 14, 10, 20, 50, tzinfo=timezone(timedelta(hours=8)))
START_S = START.timestamp()
WAVES = {  # the code, the rate and the resolution
    "MDC_PULS_OXIM_PLETH": (150452, 60, 1.0),
    "MDC_PRESS_BLD_ART": (150032, 128, 0.01),
    "MDC_ECG_ELEC_POTL_II": (131330, 500, 0.001221),
}


def counts(rate_hz, start, stop, seed=0):
    """Whole numbers that look like a pulse of 75 a minute, or at 500 Hz like its ECG, and differ from beat to beat."""
    index = np.arange(start, stop)
    phase = index / rate_hz / 0.8 % 1
    beat = np.exp(-(((phase - 0.2) / 0.09) ** 2)) + 0.4 * np.exp(-(((phase - 0.5) / 0.15) ** 2))
    if rate_hz == 500:
        beat = np.exp(-(((phase - 0.8) / 0.012) ** 2)) + 0.2 * np.exp(-(((phase - 0.15) / 0.06) ** 2))
    return (7000 + 5000 * beat).astype(int) + (index * 7919 + seed * 31) % 13


def recorded(folder):
    """The times and values of each channel in a run's recording."""
    replay = Replay(Path(folder))
    items = [item for batch in replay.batches(print) for item in batch if isinstance(item, Samples)]
    found = {}
    for stream, spec in enumerate(replay.streams):
        if own := [item for item in items if item.stream == stream]:
            times = np.concatenate([item.times for item in own])
            columns = np.concatenate([item.values for item in own]).T
            found |= {name: (times, column) for name, column in zip(spec.channels, columns, strict=True)}
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def hl7_stamp(seconds, start=START):
    return f"{start + timedelta(seconds=seconds):%Y%m%d%H%M%S.0000%z}"


def hl7_message(second, rows, bed="1", patient="4711042", kind="CONTINUOUS WAVEFORM", length_s=1, start=START):
    """An ORU^R01 message. Each row is an OBX from its second field on."""
    begin, end = hl7_stamp(second, start), hl7_stamp(second + length_s, start)
    segments = [
        f"MSH|^~\\&|GATEWAY|ICU|||{end}||ORU^R01^ORU_R01|{bed}-{second}|P|2.6",
        f"PID|||{patient}^^^Hospital^PI||Quillfeather^Zebedee",
        f"PV1||I|ICU^^{bed}",
        f"OBR|1||1|{kind}|||{begin}|{end}",
        *(f"OBX|{number}|{row}" for number, row in enumerate(rows, 1)),
    ]
    return "\r".join(segments) + "\r"


def mindray(second, bed="1", seed=0, waves=WAVES, **more):
    """One second of waves, and the SpO2."""
    rows = ["NM|150456^MDC_PULS_OXIM_SAT_O2^MDC|1.3.1.150456|97|262688^MDC_DIM_PERCENT^MDC|||||R"]
    for name in waves:
        code, rate_hz, resolution = WAVES[name]
        samples = "^".join(map(str, counts(rate_hz, second * rate_hz, (second + 1) * rate_hz, seed)))
        unit = {60: "262656^MDC_DIM_DIMLESS", 128: "266016^MDC_DIM_MMHG", 500: "266418^MDC_DIM_MILLI_VOLT"}[rate_hz]
        rows += [
            f"NA|{code}^{name}^MDC|1.1.1.{code}|{samples}|262656^MDC_DIM_DIMLESS^MDC|||||R",
            f"NM|0^MDC_ATTR_SAMP_RATE^MDC|1.1.1.{code}.1|{rate_hz}|264640^MDC_DIM_HZ^MDC|||||R",
            f"NM|2327^MDC_ATTR_NU_MSMT_RES^MDC|1.1.1.{code}.2|{resolution}|{unit}^MDC|||||R",
            f"NM|262196^MDC_EVT_INOP^MDC|1.1.1.{code}.3|32767||||||R",
        ]
    return hl7_message(second, rows, bed, **more)


def is_as_sent(channels, seconds, seed=0):
    """Whether each wave has exactly the samples of so many seconds of `mindray`, at their times."""
    return all(
        np.array_equal(channels[name][1], counts(rate_hz, 0, seconds * rate_hz, seed) * resolution)
        and np.allclose(channels[name][0], np.arange(seconds * rate_hz) / rate_hz, rtol=0, atol=1e-6)
        for name, (_, rate_hz, resolution) in WAVES.items()
    )


class VitalWriter:
    """Writes as VitalRecorder does: the tracks take turns, and `flush` ends at a packet."""

    RATES_HZ = (("PLETH", 125), ("ABP", 125), ("ECG_II", 500))

    def __init__(self, path, numbers=("PLETH_SAT_O2",)):
        self._path = Path(path)
        self._path.write_bytes(b"")
        self._deflater = zlib.compressobj(1, wbits=31)
        self._numbers = numbers
        self._data = [b"VITA" + struct.pack("<IHhII", 3, 10, -480, 0, 0)]
        self._packet(9, struct.pack("<I", 1) + _text("Intellivue") * 2 + _text("COM1"))
        tracks = [(1, 6, name, rate_hz) for name, rate_hz in self.RATES_HZ] + [(2, 1, name, 0) for name in numbers]
        for number, (kind, code, name, rate_hz) in enumerate(tracks, 1):
            rest = struct.pack("<ffIfddBI", 0, 100, 0, rate_hz, 0.01, 0, 0, 1)
            self._packet(0, struct.pack("<HBB", number, kind, code) + _text(name) + _text("") + rest)

    def write(self, blocks, value=lambda time_s: 97.0):
        """Blocks of 256 ms, by their numbers. Every fourth has the numbers too."""
        for block in blocks:
            stamp_s = START_S + 0.256 * block
            for number, (_, rate_hz) in enumerate(self.RATES_HZ, 1):
                size = round(0.256 * rate_hz)
                samples = counts(rate_hz, block * size, (block + 1) * size).astype("<u2").tobytes()
                self._packet(1, struct.pack("<HdHI", 10, stamp_s, number, size) + samples)
            for number in range(4, 4 + len(self._numbers)) if block % 4 == 0 else ():
                self._packet(1, struct.pack("<HdHf", 10, stamp_s, number, value(0.256 * block)))
        return self.flush(zlib.Z_SYNC_FLUSH)

    def close(self):
        return self.flush(zlib.Z_FINISH)

    def flush(self, mode):
        with self._path.open("ab") as file:
            file.write(self._deflater.compress(b"".join(self._data)) + self._deflater.flush(mode))
        self._data = []
        return self

    def _packet(self, kind, content):
        self._data.append(struct.pack("<BI", kind, len(content)) + content)


def _text(text):
    return struct.pack("<I", len(text)) + text.encode()


def vscapture_rows(rate_hz, blocks, first_tick=5_000_000, decimal="."):
    """A Philips wave as VSCapture writes it: the monitor's time, its ticks, the computer's time and a value."""
    lines = []
    size = round(0.256 * rate_hz)
    for block in blocks:
        at = datetime.fromtimestamp(START_S + 0.256 * block, UTC)
        arrived = at + timedelta(seconds=3 + block * 7 % 5 / 10)
        monitor, computer = (f"{each:%d-%m-%Y %H:%M:%S.%f}"[:-3] for each in (at, arrived))
        stamps = f"{monitor},{(first_tick + 2048 * block) % 2**32},{computer}"
        values = counts(rate_hz, block * size, (block + 1) * size) / 100
        lines += [f"{stamps},{f'{value:g}'.replace('.', decimal)},\r\n" for value in values]
    return "".join(lines).encode()


def ge_frame(second, pleth):
    """A GE monitor's frame with one block of pleth."""
    content = struct.pack("<hHH", len(pleth), 0, 0) + np.asarray(pleth, "<i2").tobytes()
    record = struct.pack("<H4xI4xHhBhB18x", 40 + len(content), second, 1, 0, 8, 0, 255) + content
    record += bytes([sum(record) % 256])
    return b"\x7e" + record.replace(b"\x7d", b"\x7d\x5d").replace(b"\x7e", b"\x7d\x5e") + b"\x7e"


def ge_pleth(data):
    """The pleth in the good frames of a capture in which it is the first wave."""
    values = []
    for escaped in data.split(b"\x7e"):
        frame = escaped.replace(b"\x7d\x5e", b"\x7e").replace(b"\x7d\x5d", b"\x7d")
        if len(frame) > 46 and sum(frame[:-1]) % 256 == frame[-1] and frame[14] == 1:
            values += struct.unpack_from(f"<{frame[40]}h", frame, 46)
    return np.array([np.nan if value < -32000 else value * 0.01 for value in values])
