"""The live sources against stand-ins: `live clocks [MINUTES]`, or `beats`, `cost` or `study` with their seconds."""

import asyncio
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from pulsegraph.engine import Floats, Graph, Result, SignalNode
from support.live import TRUE_PTT_MS, compare, minute_errors_ms, pulse_graph, send_two_devices, simulated
from support.lsl_network import LslNetwork
from support.scoring import capnobase
from support.serial import MODELS, Pty

_INSIDE = "inside"
_CHANNELS = ["proximal", "distal", "ecg", "pressure", "resp"]


def main() -> None:
    """Start the senders in a private network, and this command again as their reader."""
    part, *rest = sys.argv[1:] or ["clocks"]
    sizes = {"clocks": 60.0, "beats": 60.0, "cost": 30.0, "study": 900.0}
    if part not in sizes:
        sys.exit(__doc__)
    size = float(rest[0]) if rest else sizes[part]
    if _INSIDE in rest:
        return {"clocks": _clocks, "beats": _beats, "cost": _cost, "study": _study}[part](size)
    with LslNetwork() as network:
        if part == "clocks":
            send_two_devices(network, 60 * size, speed=20)
        elif part == "beats":
            case = next(capnobase("pleth"))
            network.send(network.stream("finger", case.values, case.rate_hz, format="double64"))
        else:
            values = np.column_stack([simulated(name, 1000, 60) for name in _CHANNELS])
            network.send(network.stream("bed", values, 1000, labels=_CHANNELS), chunk_s=0.01)
        sys.exit(network.popen([sys.executable, "-m", __package__, "live", part, size, _INSIDE]).wait())


def _clocks(minutes: float) -> None:
    result = Graph.load("pwv", input="lsl://near,far", distance_m=0.5).run(duration_s=60 * minutes)
    pwv = result["pwv"]
    ok = pwv["ok"].astype(bool)
    errors_ms = minute_errors_ms(pwv["time_s"][ok], pwv["ptt_ms"][ok])
    print(f"{ok.sum()} of {len(ok)} beats usable, {len(result.info['gaps'])} gaps")
    print(
        f"error of a minute's mean PTT: first {errors_ms[0]:.3f} ms, worst later {np.abs(errors_ms[1:]).max():.3f} ms"
    )
    beyond = np.abs(pwv["ptt_ms"] - TRUE_PTT_MS)[ok] > pwv["clock_error_ms"][ok]
    print(f"stated clock error: median {np.median(pwv['clock_error_ms']):.2f} ms; {beyond.sum()} beats beyond it")


def _beats(length_s: float) -> None:
    case = next(capnobase("pleth"))
    sent = {"lsl": (case.values, case.rate_hz)}
    addresses = ["lsl://finger"]

    async def receive() -> list[Result]:
        runs = (pulse_graph(each).run_async(collect=["source", "beats"], duration_s=length_s) for each in addresses)
        return await asyncio.gather(*runs)

    pulse_graph({"ppg": case.values[:3000]}, rate_hz=case.rate_hz).run()  # compiling would hold the stand-ins up
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        for name, model in MODELS.items():
            times = np.arange(0, length_s + 20, 1 / model.rate_hz)
            levels = model.levels(np.interp(times, np.arange(len(case.values)) / case.rate_hz, case.values))
            sent[name] = (np.array(levels, float), model.rate_hz)
            stack.enter_context(Pty(folder / name, model.frames(levels), model.rate_hz, model.start))
            addresses.append(f"serial://{folder / name}?protocol={name}")
        results = asyncio.run(receive())
    for name, result in zip(sent, results, strict=True):
        found = compare(result, *sent[name])
        print(
            f"{name:9} {found.beats} beats of CapnoBase {case.name}, {found.missed} missed, {found.invented} invented, "
            f"{len(result.info['gaps'])} gaps, worst foot {found.worst_ms:.3f} ms off"
        )


class _Meter(SignalNode):
    """Notes the process's CPU time, and the age of each chunk's newest and oldest sample, once the start is over."""

    def start(self) -> None:
        self._from_s = np.inf
        self._rows: list[tuple[float, ...]] = []

    def process(self, times: Floats, values: Floats) -> None:
        now_s = self.run.timeline.now() or 0.0
        self._from_s = min(self._from_s, now_s + 4)
        if now_s > self._from_s:
            self._rows.append((now_s, time.process_time(), now_s - times.item(-1), now_s - times.item(0)))

    def summary(self) -> dict[str, float]:
        wall_s, cpu_s, newest_s, oldest_s = np.array(self._rows).T
        return {
            "cpu_pct": 100 * np.ptp(cpu_s) / np.ptp(wall_s),
            "mean_age_ms": 500 * np.mean(newest_s + oldest_s),
            "oldest_p99_ms": 1000 * float(np.percentile(oldest_s, 99)),
        }


def _cost(length_s: float) -> None:
    alone = Graph().add("source", "input", from_="lsl://bed")
    _print_cost("source alone", alone, length_s)
    _print_cost("pwv, recorded", Graph.load("pwv", input="lsl://bed", distance_m=0.5), length_s)
    _study(length_s)


def _study(length_s: float) -> None:
    channels = {"ppg": "proximal"} | {name: name for name in _CHANNELS[1:]}
    study = Graph.load("vasomotion", input="lsl://bed", distance_m=0.5, report=False, **channels)
    _print_cost("vasomotion, recorded", study, length_s)


def _print_cost(name: str, graph: Graph, length_s: float) -> None:
    with tempfile.TemporaryDirectory() as folder:
        found = graph.add("meter", _Meter, "source").run(folder, collect=(), duration_s=length_s).summary["meter"]
    print(f"{name}: " + ", ".join(f"{key} {value:.1f}" for key, value in found.items()))
