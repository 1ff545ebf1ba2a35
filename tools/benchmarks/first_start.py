"""A live `vasomotion` run over LSL with no kernel compiled: when it records, when it has caught up, and its tables."""

import subprocess
import sys
import time
from datetime import datetime
from pathlib import Path

import numpy as np

from pulsegraph.engine.store import read_manifest
from support.live import simulated
from support.lsl_network import LslNetwork

_CHANNELS = ["proximal", "distal", "ecg", "pressure", "resp"]
_RUN = [sys.executable, "-m", "pulsegraph.tools", "run", "vasomotion"]
_PARAMS = ["ppg=proximal", *(f"{name}={name}" for name in _CHANNELS[1:]), "distance_m=0.5", "report=false"]
_LENGTH_S = 60


def _grown_at(path: Path, size: int, run: subprocess.Popen[bytes]) -> float:
    """Wait until a file is larger than `size`, and return the time."""
    while not (path.exists() and path.stat().st_size > size):
        if run.poll() is not None:
            sys.exit(f"The run ended with status {run.returncode} before it had written {path.name}.")
        time.sleep(0.05)
    return time.time()


def main() -> None:
    """Print the times from the command. The exit status is 1 if anything is lost, or a replay gives other tables."""
    values = np.column_stack([simulated(name, 1000, 60) for name in _CHANNELS])
    with LslNetwork() as network:
        live = network.folder / "live"
        replay = network.folder / "replay"
        network.send(network.stream("bed", values, 1000, labels=_CHANNELS), chunk_s=0.01)
        time.sleep(2)
        command = [*_RUN, "lsl://bed", *_PARAMS, "--duration", _LENGTH_S, "--out", live]
        began = time.time()
        run = network.popen(command, stdout=subprocess.DEVNULL, env={"NUMBA_CACHE_DIR": str(network.folder / "cache")})
        on_disk = _grown_at(live / "recording" / "00001.xdf", 20_000, run)
        analysed = _grown_at(live / "beats.csv", 1000, run)
        status = run.wait()
        info = read_manifest(live)
        subprocess.run([*_RUN, live, *_PARAMS, "--out", replay], check=True, stdout=subprocess.DEVNULL)
        differing = [path.name for path in live.glob("*.csv") if path.read_bytes() != (replay / path.name).read_bytes()]
    print(f"the recording's first sample: {datetime.fromisoformat(str(info['start_utc'])).timestamp() - began:.1f} s")
    print(f"it is on the disk: {on_disk - began:.1f} s; the beats have caught up: {analysed - began:.1f} s")
    print(f"status {status}, {len(info['gaps'])} gaps; tables that a replay gives otherwise: {differing or 'none'}")
    sys.exit(bool(status or info["gaps"] or differing))
