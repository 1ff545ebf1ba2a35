"""A ward on a cluster that loses a worker."""

import csv
import json
import math
import re
import subprocess
import sys
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import psutil

from pulsegraph.engine.store import peek_manifest
from pulsegraph.nodes.formats.batch import Samples
from pulsegraph.nodes.formats.recording.replay import Replay

from .bed import CHANNELS, STEADY, address
from .broker import wait_until
from .cluster import PATIENCE_S, LoopbackCluster, kill_tree

PERIOD_S = 3
_GRAPH = {"include": "icu", "nodes": {"trend": {"period_s": PERIOD_S}}}


class Bed(NamedTuple):
    """What became of one bed."""

    moved: bool
    """Whether it was on the worker that was killed."""
    recording_gaps_s: list[float]
    beat_gaps: int
    trend_gaps: int
    """Stretches of empty rows between full ones. An outage of less than half a row leaves none."""
    doubled: int
    """Rows and samples that are no later than the one before."""
    missing_rows: int
    baselines: int

    @property
    def sound(self) -> bool:
        one_gap = len(self.recording_gaps_s) == self.moved >= max(self.beat_gaps, self.trend_gaps)
        return one_gap and (self.doubled, self.missing_rows, self.baselines) == (0, 0, 1)


def kill_a_worker(cluster: LoopbackCluster, folder: Path, count: int, with_beds: bool) -> dict[str, Bed]:
    """Kill the first bed's worker once every bed has a baseline, and stop the ward when all show a change again."""
    names, out, log = [f"bed{number}" for number in range(count)], folder / "out", folder / "ward.log"
    clean = address(STEADY, "rate_hz=250", "artefacts_per_h=0")  # a movement would look like a gap in the beats
    beds = {name: {"set": {"input": f"{clean}&seed={i}"}} for i, name in enumerate(names)}
    shared = CHANNELS | {"record": True, "beats": True, "report": False, "baseline_s": PERIOD_S}
    (folder / "quick.yaml").write_text(json.dumps(_GRAPH))
    (folder / "ward.yaml").write_text(json.dumps({"graph": "quick.yaml", "set": shared, "beds": beds}))
    command = [sys.executable, "-m", "pulsegraph.tools", "ward", str(folder / "ward.yaml"), "--out", str(out)]

    def changed(name: str, after_outage: bool = False) -> bool:
        since_s = (peek_manifest(out / name) or {}).get("resumed_s", math.inf) if after_outage else 0.0
        return any(row["pwv_change_m_s"] and float(row["time_s"]) > since_s for row in _table(out / name / "trend.csv"))

    with log.open("wb") as file:
        ward = subprocess.Popen([*command, "--realtime", "--scheduler", cluster.address], stdout=file, stderr=file)
    try:
        wait_until(lambda: all(map(changed, names)), PATIENCE_S)
        pids = {name: int(pid) for name, pid in re.findall(r"(\w+): running as process (\d+)", log.read_text())}
        above = {name: psutil.Process(pid).parents() for name, pid in pids.items()}
        nanny = next(worker for worker in cluster.workers if worker in above[names[0]])
        if with_beds:
            kill_tree(nanny)
        else:
            worker = above[names[0]][above[names[0]].index(nanny) - 1]
            nanny.kill()
            worker.kill()
        wait_until(lambda: all(changed(name, nanny in above[name]) for name in names), PATIENCE_S)
    finally:
        ward.terminate()
        ward.wait()
    if ward.returncode:
        raise RuntimeError(log.read_text())
    return {name: _examine(out / name, nanny in above[name]) for name in names}


def _table(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines())) if path.exists() else []


def _examine(folder: Path, moved: bool) -> Bed:
    trend = _table(folder / "trend.csv")
    items = (item for batch in Replay(folder).batches(print) for item in batch)
    times = [[time_s for item in items if isinstance(item, Samples) for time_s in item.times.tolist()]]
    times += [[float(row["time_s"]) for row in _table(folder / f"{name}.csv")] for name in ("beats", "trend", "pwv")]
    samples, beats, rows, transits = ([b - a for a, b in pairwise(each)] for each in times)
    changes = [row for row in trend if row["pwv_change_m_s"]]
    return Bed(
        moved,
        recording_gaps_s=[round(step, 1) for step in samples if step > 0.006],
        beat_gaps=sum(step > 1 for step in beats),
        trend_gaps=len(re.findall("(?<=t)f+t", "".join(row["ok"][0] for row in trend))),
        doubled=sum(step <= 0 for step in (*samples, *beats, *rows, *transits)),
        missing_rows=sum(step > PERIOD_S for step in rows),
        baselines=len({round(float(row["pwv_m_s"]) - float(row["pwv_change_m_s"]), 5) for row in changes}),
    )
