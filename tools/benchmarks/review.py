"""The review of a long simulated recording: how soon it opens and jumps, and in how much memory."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import psutil

_JUMPS = 100


def record(folder: Path, graph: str, hours: float) -> None:
    """`icu` has no table of beats, so its review finds them again. `pwv` has the largest tables."""
    from pulsegraph.engine import Graph
    from support.bed import CHANNELS, address

    source = address("rate_hz=125", f"duration_s={3600 * hours}")
    params: dict[str, Any] = CHANNELS if graph == "icu" else {"proximal": "ppg", "distance_m": 0.5}
    Graph.load(graph, input=source, record=True, **params).run(folder, collect=())


def review(folder: Path, began_s: float) -> None:
    """Opening counts from the start of the process. "All" includes the overview, and beats that are found again."""
    from PySide6.QtWidgets import QApplication

    from pulsegraph.nodes.views.window import theme

    from ..app.main_window import MainWindow, resolve_path
    from ..app.review.page import ReviewPage

    theme.application()
    sys.setswitchinterval(0.001)
    window = MainWindow(resolve_path(folder))
    process = psutil.Process()
    window.resize(1366, 740)
    window.show()
    page = window.page
    peak = 0
    assert isinstance(page, ReviewPage)

    def painted_after(since_s: float, whole: bool = False) -> float:
        nonlocal peak
        while page.busy if whole else not page.drawn:
            QApplication.processEvents()
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.001)
        window.repaint()
        if not all(np.isfinite(lane.curve.yData).any() for lane in page.detail.waves):
            sys.exit(f"No waveform was drawn at {page.detail.span}.")
        return time.time() - since_s

    print(f"  opening: waveforms {painted_after(began_s):.2f} s, all {painted_after(began_s, whole=True):.2f} s")
    taken_s = []
    for time_s in np.random.default_rng(0).uniform(0, page.reviewed.end_s, _JUMPS):
        since_s = time.time()
        page.go_to(time_s)
        taken_s.append([painted_after(since_s), painted_after(since_s, whole=True)])
    for name, own_s in zip(("waveforms", "all"), np.transpose(taken_s), strict=True):
        print(f"  {_JUMPS} jumps, {name}: median {np.median(own_s):.3f} s, slowest {max(own_s):.3f} s")
    since_s = time.time()
    page.show_span(0, page.reviewed.end_s)
    print(f"  the outline of all samples after {painted_after(since_s):.1f} s; {peak / 1e6:.0f} MB at most", flush=True)
    os._exit(0)


def main() -> None:
    """Print the figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=72)
    parser.add_argument("--keep", type=Path, help="a folder for the recordings, which are made only if it lacks them")
    parser.add_argument("--packed", action="store_true", help="pack the recordings first")
    parser.add_argument("--review", nargs=2, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.review:
        review(Path(given.review[0]), float(given.review[1]))
    with tempfile.TemporaryDirectory() as scratch:
        for graph in ("icu", "pwv"):
            folder = (given.keep or Path(scratch)) / graph
            if not folder.exists():
                record(folder, graph, given.hours)
            if given.packed:
                subprocess.run([sys.executable, "-m", "pulsegraph.tools", "pack", folder], check=True)
            print(f"{given.hours:g} h of {graph}", flush=True)
            command = [sys.executable, "-m", __package__, "review", "--review", str(folder), str(time.time())]
            subprocess.run(command, env={"QT_QPA_PLATFORM": "offscreen", **os.environ}, check=True)
