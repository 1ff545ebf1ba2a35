"""pulsegraph beside ezmsg, mne-lsl, timeflux and NeuroKit2. Arguments: the parts to run, by default all.

The parts are `wire`, `chain`, `realtime`, `record`, `start`, `report`, `beats` and `growth`. Engines take turns, and
each figure is the median of its turns. A ratio is taken in each round. The peers run where they reach only loopback.
"""

import json
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import psutil

from pulsegraph.engine import Floats, Graph, JoinNode, ManyIn
from support.data import require
from support.lsl_network import LslNetwork

from ._peers.environments import interpreter

_PULSEGRAPH = [sys.executable, "-m", "pulsegraph.tools"]
_LONG = ("record=true", "--duration", 72 * 3600)
_ENGINES = ("pulsegraph", "ezmsg", "timeflux")


def _on(engine: str, *arguments: object) -> tuple[str, float]:
    """Run an engine's module. Returns what it printed, and when it was started."""
    command = [interpreter(engine), "-m", f"_peers.on_{engine}", *arguments]
    with LslNetwork() as network:
        began = time.time()
        done = network.run(command, env={"PYTHONPATH": str(Path(__file__).parent)})
    if done.returncode:
        sys.exit(f"{engine} failed:\n{done.stderr}")
    return done.stdout, began


def _chain(engine: str, mode: str, chunks: int, channels: int = 4, repeats: int = 1) -> dict[str, Any]:
    with TemporaryDirectory() as folder:
        _, began = _on(engine, mode, chunks, channels, Path(folder, "result.npz"), repeats)
        with np.load(Path(folder, "result.npz")) as saved:
            return {**saved, "cpu_us": 1e6 * float(saved["cpu_s"]), "start_s": float(saved["first"]) - began}


def _turns(engines: Sequence[str], turns: int, mode: str, chunks: int) -> dict[str, list[dict[str, Any]]]:
    rounds = [[_chain(engine, mode, chunks) for engine in engines] for _ in range(turns)]
    for result in rounds[0]:
        np.testing.assert_allclose(result["last"], rounds[0][0]["last"], atol=1e-9)
    return {engine: [each[index] for each in rounds] for index, engine in enumerate(engines)}


def _command(*arguments: object) -> tuple[float, float]:
    """The CPU and wall seconds of a pulsegraph command, run in a folder of its own."""
    with TemporaryDirectory() as folder:
        before = psutil.Process().cpu_times()
        began = time.perf_counter()
        subprocess.run([*_PULSEGRAPH, *map(str, arguments)], cwd=folder, check=True, capture_output=True)
        after = psutil.Process().cpu_times()
        cpu_s = after.children_user + after.children_system - before.children_user - before.children_system
        return cpu_s, time.perf_counter() - began


def _print_ratios(what: str, figures: Mapping[str, Sequence[float]]) -> None:
    for engine in [each for each in figures if each != "pulsegraph"]:
        ratios = np.divide(figures[engine], figures["pulsegraph"])
        spread = f"from {ratios.min():.3g} to {ratios.max():.3g} in {len(ratios)} rounds"
        print(f"  ratio of {what}, {engine} over ours: {np.median(ratios):.3g}, {spread}")


def chain() -> None:
    """4 channels at 1 kHz, in chunks of 10, through a band-pass and a low-pass of order 4, unpaced."""
    results = _turns((*_ENGINES, "kernels"), 5, "unpaced", 20_000)
    costs_us = {engine: median(each["cpu_us"] for each in turns) for engine, turns in results.items()}
    for engine, cost_us in costs_us.items():
        print(f"  {engine:12}{cost_us:7.1f} µs a chunk, {cost_us / costs_us['pulsegraph']:.2f} times pulsegraph's")
    _print_ratios("the cost", {engine: [each["cpu_us"] for each in turns] for engine, turns in results.items()})


def realtime() -> None:
    """The same in real time: from a chunk's emission to the sink."""
    results = _turns((*_ENGINES, "kernels"), 5, "paced", 1100)
    for engine, turns in results.items():
        half_ms, most_ms = np.median([1000 * np.percentile(each["delays_s"], [50, 99]) for each in turns], axis=0)
        share = median(each["cpu_us"] for each in turns) / 10_000
        print(f"  {engine:12}median {half_ms:.3f} ms, 99th percentile {most_ms:.3f} ms, {share:.2%} of a core")
    slowest = {engine: [np.percentile(each["delays_s"], 99) for each in turns] for engine, turns in results.items()}
    _print_ratios("the slowest 1%", slowest)


def _round_trip_ms(engine: str) -> Floats:
    environment = {"PYTHONPATH": str(Path(__file__).parent)}
    python = interpreter(engine)
    with LslNetwork() as network:
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        network.popen([python, "-m", f"_peers.relay_{engine}", network.folder / "run"], env=environment, **quiet)
        done = network.run([sys.executable, "-m", "_peers.relay_meter", 1000], env=environment)
    if done.returncode:
        sys.exit(f"{engine} failed:\n{done.stderr}")
    return np.array(json.loads(done.stdout))


def wire() -> None:
    """4 channels at 1 kHz in chunks of 10: in over LSL, through one node, and out over LSL to the sender."""
    engines = ("pulsegraph", "pylsl", "ezmsg_lsl", "mne_lsl")
    rounds = np.array([[np.percentile(_round_trip_ms(engine), [50, 99]) for engine in engines] for _ in range(5)])
    for engine, (half_ms, most_ms) in zip(engines, np.median(rounds, axis=0), strict=True):
        print(f"  {engine:12}median {half_ms:.2f} ms, 99th percentile {most_ms:.2f} ms")
    _print_ratios("the median", dict(zip(engines, rounds[:, :, 0].T.tolist(), strict=True)))
    _print_ratios("the slowest 1%", dict(zip(engines, rounds[:, :, 1].T.tolist(), strict=True)))


def record() -> None:
    """The graph `pulse` on a 13.9 h record as a whole process, and ppg_process alone on its first hour."""
    path = require("icu/86130599_0001.hea").resolve()
    source = Graph().add("source", "input", from_=str(path), channels={"ppg": "Pleth"})
    hours = source.run(collect=()).info["duration_s"] / 3600
    first = source.run(collect=["source"], duration_s=3600)
    ours_s = []
    theirs_s = []
    with TemporaryDirectory() as folder:
        np.save(Path(folder, "hour.npy"), first["source"]["ppg"])
        for _ in range(5):
            ours_s.append(_command("run", "pulse", "--set", f"input={path}", "--set", "ppg=Pleth")[0])
            printed, _began = _on("neurokit2", Path(folder, "hour.npy"), first.info["streams"]["source"]["rate_hz"])
            theirs_s.append(float(printed))
    hour_s = median(ours_s) / hours
    print(f"  pulsegraph  {median(ours_s):.2f} s in all, {hour_s:.3f} s an hour")
    print(f"  neurokit2   {median(theirs_s):.2f} s an hour, {median(theirs_s) / hour_s:.1f} times pulsegraph's")
    _print_ratios("the cost", {"pulsegraph": [each / hours for each in ours_s], "neurokit2": theirs_s})


def start() -> None:
    """Wall time from starting the process, with kernels cached."""
    for engine, turns in _turns(_ENGINES, 5, "unpaced", 200).items():
        print(f"  {engine:12}{median(each['start_s'] for each in turns):.2f} s to the first chunk at the chain's sink")
    whole = ["run", "pwv", "--set", "input=sim://rest", "--set", "distance_m=0.5", "--duration", "0.01"]
    for name, arguments in (("a whole run of pwv on 10 samples", whole), ("--help", ["--help"])):
        print(f"  {name}: {median(_command(*arguments)[1] for _ in range(5)):.2f} s")


def report() -> None:
    """`pulsegraph report` on 72 simulated hours of `pwv`, whose three tables have a row for each beat."""
    with TemporaryDirectory() as folder:
        _command("run", "pwv", "sim://sepsis?rate_hz=125", "proximal=ppg", "distance_m=0.5", *_LONG, "--out", folder)
        walls_s = []
        peak = 0
        for _ in range(5):
            began = time.perf_counter()
            with psutil.Popen([*_PULSEGRAPH, "report", folder], stdout=subprocess.DEVNULL) as child:
                while child.poll() is None:
                    peak = max(peak, child.memory_info().rss)
                    time.sleep(0.02)
            if child.returncode:
                sys.exit("The report failed.")
            walls_s.append(time.perf_counter() - began)
    print(f"  {median(walls_s):.1f} s, from {min(walls_s):.1f} to {max(walls_s):.1f}; {peak / 1e6:.0f} MB at most")


def beats() -> None:
    """From a good row's own time to the sample that completes it, in 120 simulated seconds that come one by one."""
    delays_s: dict[str, list[float]] = defaultdict(list)

    class Clock(JoinNode):
        rows = ManyIn()

        def process(self) -> None:
            for reader in self.rows.events:
                delays_s[reader.name] += [self.run.time_s - row.time_s for row in reader.read() if row.ok]

    graph = Graph.load("pwv", input="sim://rest?rate_hz=500", distance_m=0.5, ecg="ecg")
    graph.add("clock", Clock, ["qrs", "proximal.upstrokes", "proximal", "pwv", "arrival"]).run(collect=(), chunk=1)
    for name, own in delays_s.items():
        print(f"  {name:20}median {np.median(own):.2f} s, 99th percentile {np.percentile(own, 99):.2f} s")


def growth() -> None:
    """The unpaced chain with ten times as much."""
    cases = {"as above": (20_000, 4, 1), "channels": (20_000, 40, 1), "filters": (20_000, 4, 10)}
    for name, sizes in (cases | {"duration": (200_000, 4, 1)}).items():
        print(
            f"  {name:12}{median(_chain('pulsegraph', 'unpaced', *sizes)['cpu_us'] for _ in range(3)):7.1f} µs a chunk"
        )


_PARTS = (wire, chain, realtime, record, start, report, beats, growth)


def main() -> None:
    """Print the figures."""
    parts: dict[str, Callable[[], None]] = {f.__name__: f for f in _PARTS}
    if unknown := set(sys.argv[1:]) - parts.keys():
        sys.exit(f"Unknown part {unknown.pop()!r}. There are: {', '.join(parts)}.")
    for name in sys.argv[1:] or parts:
        print(parts[name].__doc__, flush=True)
        parts[name]()
