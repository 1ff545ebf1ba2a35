"""The time and the memory to collect 200 finished runs, and how often the tests find an effect that is not there."""

import os
import shutil
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

from pulsegraph.engine import Graph
from support import PULSEGRAPH
from support.cohort import drifting_people, null_cohort

from ..cohort.comparisons import compare, correlate_covariates
from ..cohort.statistics import correlate_within

_PEOPLE = 100
_DISTINCT_RUNS = 20
_CHANNELS = {name: name for name in ("ppg", "distal", "ecg", "pressure", "resp")}


def collect(folder: Path, title: str, params: dict[str, str]) -> None:
    """The runs are copies of 20 different ones, in such an order that no person has the same twice."""
    for seed in range(_DISTINCT_RUNS):
        address = f"sim://vasomotion?rate_hz=250&duration_s=900&seed={seed}"
        graph = Graph.load("vasomotion", input=address, distance_m=0.45, report=False, **_CHANNELS, **params)
        graph.run(folder / f"made-{seed}", collect=())
    lines = ["input,participant,visit,group,age"]
    for person in range(_PEOPLE):
        for visit in (1, 2):
            seed = (person + (visit - 1) * (1 + person // _DISTINCT_RUNS)) % _DISTINCT_RUNS
            shutil.copytree(folder / f"made-{seed}", folder / f"{person}-{visit}")
            lines.append(f"{person}-{visit},P{person},{visit},{'ab'[person % 2]},{20 + person / 2}")
    (folder / "table.csv").write_text("\n".join(lines))
    command = [*map(str, PULSEGRAPH), "cohort", str(folder / "table.csv"), "--out", str(folder / "out")]
    start = time.perf_counter()
    _, status, usage = os.wait4(os.posix_spawn(command[0], command, os.environ), 0)
    assert status == 0
    print(f"{title}: {time.perf_counter() - start:.1f} s, {usage.ru_maxrss / 1000:.0f} MB", flush=True)


def false_positives(seeds: range) -> None:
    """For each kind of test, the share of its P values under 0.05."""
    found = defaultdict(list)
    for seed in seeds:
        cohort = null_cohort(seed)
        tests = compare(cohort)
        for each in [*tests, *correlate_covariates(cohort)]:
            found[each.result.test].append(each.result.p < 0.05)
        found["Intervals that miss 0"] += [not each.result.low <= 0 <= each.result.high for each in tests]
        found["Cohorts with any corrected P under 0.05"].append(any(each.p_holm < 0.05 for each in tests))
        within = correlate_within(drifting_people(seed))
        assert within
        found[within.test].append(within.p < 0.05)
    for name, hits in found.items():
        print(f"{name}: {100 * np.mean(hits):.1f}% of {len(hits)}")


def main() -> None:
    """The argument is the number of seeds."""
    for title, params in {"whole": {}, "three conditions": {"conditions": "a:0-300,b:300-600,c:600-900"}}.items():
        with tempfile.TemporaryDirectory() as folder:
            collect(Path(folder), f"200 vasomotion runs of 15 minutes, {title}", params)
    false_positives(range(int(sys.argv[1]) if len(sys.argv) > 1 else 500))
