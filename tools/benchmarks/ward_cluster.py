"""Kills a Dask worker in the middle of a ward's run, and checks the tables and recordings of its beds."""

import argparse
import sys
import tempfile
from pathlib import Path

from support.cluster import LoopbackCluster
from support.ward_cluster import kill_a_worker


def main() -> None:
    """Once the worker dies with its beds, as in a power cut, and once it leaves them behind as orphans."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beds", type=int, default=6)
    count = parser.parse_args().beds
    sound = True
    for with_beds in (True, False):
        with tempfile.TemporaryDirectory() as folder, LoopbackCluster(Path(folder), workers=2) as cluster:
            beds = kill_a_worker(cluster, Path(folder), count, with_beds)
        print("killed with its beds:" if with_beds else "killed alone:")
        for name, bed in beds.items():
            print(f"  {name}: {', '.join(f'{key} {value}' for key, value in bed._asdict().items())}", flush=True)
        sound &= all(bed.sound for bed in beds.values())
    sys.exit(0 if sound else "A bed's tables are not as they should be.")
