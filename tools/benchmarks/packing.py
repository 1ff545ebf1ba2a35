"""The size and the cost of packed recordings. The ICU records need PULSEGRAPH_DATA; the live device is simulated."""

import io
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile
import wfdb

from pulsegraph.engine import Graph
from pulsegraph.nodes.formats.recording.layout import numbered_files
from pulsegraph.nodes.formats.recording.packing import pack_file
from pulsegraph.nodes.formats.recording.replay import Replay
from support.data import require
from support.packing import record_device

_RECORDS = ("85594648_0007", "86130599_0005", "mixedsignals", "03700181", "a103l")


def _flac_bytes(header: Path) -> int:
    """Each channel's counts as a FLAC file of its own."""
    total = 0
    for counts in wfdb.rdrecord(str(header.with_suffix("")), physical=False, smooth_frames=False).e_d_signal:
        out = io.BytesIO()
        soundfile.write(out, counts.astype(np.int16), 8000, "PCM_16", format="FLAC")
        total += len(out.getvalue())
    return total


def _jump_ms(run: Path, length_s: float) -> float:
    """The median time to read 10 s from any place, as the review does."""
    replay = Replay(run)
    taken = []
    for start_s in np.random.default_rng(0).uniform(0, length_s - 10, 40):
        began = time.process_time()
        list(replay.samples(0, start_s, start_s + 10))
        taken.append(time.process_time() - began)
    return 1000 * float(np.median(taken))


def _measure(name: str, run: Path) -> int:
    length_s = Replay(run).tail().until_s
    hours = length_s / 3600
    plain = sum(path.stat().st_size for path in numbered_files(run).values())
    plain_ms = _jump_ms(run, length_s)
    began = time.process_time()
    packed = sum(pack_file(path).stat().st_size for path in numbered_files(run).values())
    cpu_s = time.process_time() - began
    print(
        f"{name}: {plain / hours / 1e6:.1f} MB an hour become {packed / hours / 1e6:.2f}, in {cpu_s / hours:.2f} s of "
        f"CPU. A jump takes {_jump_ms(run, length_s):.1f} ms, and took {plain_ms:.1f}."
    )
    return packed


def main() -> None:
    """Print the figures."""
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        for record in _RECORDS:
            header = require(f"icu/{record}.hea")
            Graph.load("record", input=str(header), record=True).run(scratch / record, collect=())
            print(f"  That is {_measure(record, scratch / record) / _flac_bytes(header):.2f} times FLAC.")
        for noise in (8, 1000):
            record_device(scratch / str(noise), 3600, noise)
            _measure(f"4 channels of 16 bits at 1 kHz, with noise of {noise} counts", scratch / str(noise))
