"""What a kill costs the recording, and what recording costs. Arguments: [KILLS [HOURS]], by default 50 and 6."""

import random
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from pulsegraph.engine import Graph
from support.kills import kill_once

_FOUR_CHANNELS = "sim://rest?sites=ppg:0.7"


def _cpu_s(address: str, out: Path, record: bool, duration_s: float | None, realtime: bool = False) -> float:
    began = time.process_time()
    Graph.load("record", input=address, record=record).run(out, collect=(), duration_s=duration_s, realtime=realtime)
    return time.process_time() - began


def main() -> None:
    """Print the figures."""
    kills = int(sys.argv[1]) if len(sys.argv) > 1 else 50
    hours = float(sys.argv[2]) if len(sys.argv) > 2 else 6.0
    chance = random.Random(0)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        if lacks := [
            kill_once(scratch / f"kill-{seed}", seed, chance.uniform(0, 4), "pwv", "distance_m=0.5")
            for seed in range(kills)
        ]:
            print(f"{kills} kills: every recording opens, here and in pyxdf, and holds no wrong sample.")
            print(f"Missing at the end: median {np.median(lacks):.2f} s, at most {max(lacks):.2f} s.")
        _cpu_s(_FOUR_CHANNELS, scratch / "warm", True, 1.0)
        on, off = (_cpu_s(_FOUR_CHANNELS, scratch / f"long-{flag}", flag, hours * 3600) for flag in (True, False))
        replay = _cpu_s(str(scratch / "long-True"), scratch / "replay", False, None)
        size = sum(path.stat().st_size for path in scratch.glob("long-True/recording/*"))
        print(f"An hour of 4 channels at 1 kHz takes {size / hours / 1e6:.0f} MB.")
        print(f"CPU for an hour, unpaced: {(on - off) / hours:.2f} s to record, {replay / hours:.2f} s to replay.")
        on, off = (_cpu_s(_FOUR_CHANNELS, scratch / f"paced-{flag}", flag, 30.0, True) for flag in (True, False))
        print(f"Recording in real time: {100 * (on - off) / 30:.2f} % of a core.")
