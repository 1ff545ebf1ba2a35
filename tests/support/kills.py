"""Kills a recording run, and checks what it left."""

import json
import subprocess
import sys
import time
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from pulsegraph.engine import Floats
from pulsegraph.nodes.formats.batch import Samples
from pulsegraph.nodes.formats.recording.replay import Replay
from pulsegraph.nodes.sources.sim_feed import simulation


def kill_once(folder: Path, seed: int, wait_s: float, graph: str = "record", *params: str) -> float:
    """Kill a paced simulation `wait_s` after it has begun, and check its folder. Returns the seconds that it lacks."""
    import pyxdf

    address = f"sim://rest?seed={seed}"
    sets = [part for each in (f"input={address}", "record=true", *params) for part in ("--set", each)]
    command = [sys.executable, "-m", "pulsegraph.tools", "run", graph, *sets, "--realtime", "--out", str(folder)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as child:
        try:
            then_s, then = _clock(folder, child)
            time.sleep(wait_s)
            killed_s = then_s + (datetime.now(UTC) - then).total_seconds()
        finally:
            child.kill()
    for table in folder.glob("*.csv"):
        if not table.read_bytes().endswith(b"\n"):
            raise AssertionError(f"{table} ends in a torn row")
    times, values = _joined([item for batch in Replay(folder).batches(print) for item in batch])
    opened = pyxdf.load_xdf(folder / "recording" / "00001.xdf")[0][0]
    sent = simulation(address, duration_s=killed_s + 60)
    true_times, true_values = _joined([item for b in sent.batches(range(len(sent.spec.channels))) for item in b])
    for got_times, got_values in ((times, values), (opened["time_stamps"], opened["time_series"])):
        np.testing.assert_array_equal(got_times, true_times[: len(times)])
        np.testing.assert_array_equal(got_values, true_values[: len(times)])
    return killed_s - times.item(-1)


def _clock(folder: Path, child: subprocess.Popen[bytes]) -> tuple[float, datetime]:
    """Wait for the first samples. Returns a time of the run, and when that was."""
    while child.poll() is None:
        if any(path.stat().st_size > 20_000 for path in folder.glob("recording/*.xdf")):
            clock = json.loads((folder / "run.json").read_text(encoding="utf-8"))["clock"]
            if clock["time_s"]:
                return clock["time_s"], datetime.fromisoformat(clock["utc"])
        time.sleep(0.05)
    raise AssertionError(f"the run ended by itself, with status {child.returncode}")


def _joined(items: list[object]) -> tuple[Floats, Floats]:
    samples = [item for item in items if isinstance(item, Samples)]
    return np.concatenate([each.times for each in samples]), np.concatenate([each.values for each in samples])
