"""The accuracy and the speed of the traces from ultrasound. It needs the public recordings."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from pulsegraph.engine import Graph
from support.data import data_folder
from support.scanner import WALLS, dilating, write_video
from support.sonograms import PRINTED, marked_peak_errors_cm_s, still_errors_pct, stretch_error_um


def speed(video: Path, scratch: Path) -> None:
    """Of a whole `doppler` run, on the walls and the spectrum at once."""
    regions = scratch / "both.yaml"
    walls = "walls: {near: [[280, 171], [335, 168]], far: [[280, 186], [335, 184]], px_per_cm: 52}\n"
    regions.write_text(video.with_suffix(".yaml").read_text() + walls)
    words = ["run", "doppler", str(video), f"regions={regions}", "diameter=diameter", "report=false"]
    began = time.monotonic()
    sizes = []
    process = psutil.Popen([sys.executable, "-m", "pulsegraph.tools", *words], cwd=scratch, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        sizes.append(process.memory_info().rss / 1e6)
        time.sleep(0.2)
    length_s = Graph().add("source", "input", from_=str(video), start_s=120).run().info["duration_s"]
    middle = sizes[len(sizes) // 2]
    last = max(sizes)
    print(
        f"{length_s / (time.monotonic() - began):.1f} times its own speed; {middle:.0f} MB half way, {last:.0f} at most"
    )


def main() -> None:
    """Print the figures."""
    folder = data_folder().absolute() / "ultrasound"
    if not folder.is_dir():
        sys.exit("PULSEGRAPH_DATA must name the folder of the public recordings.")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        for codec, quality in (("mpeg4", 4), ("mpeg4", 10), ("libx264", 4), ("libx264", 10)):
            errors = [stretch_error_um(folder, scratch, at_s, codec, quality) for at_s in (0, 5, 10)]
            print(f"three real frames, stretched, {codec} at {quality}: {np.round(errors, 1)} µm RMS", flush=True)
        peaks = []
        for seed in range(5):
            video = write_video(scratch / "dilation.mp4", dilating(100, 40, seed=seed), walls=WALLS)
            graph = Graph.load("dilation", input=video, timetable="30:occlusion,40:release", report=False)
            peaks.append(graph.run().summary["dilation"]["peak_pct"])
        print(f"a rendered dilation of 6%: {np.round(peaks, 2)}")
        for still in PRINTED:
            print(f"{still}: peak, end-diastolic and mean are off by {still_errors_pct(folder, still).round(1)} %")
        misses = marked_peak_errors_cm_s(folder)
        print(f"{len(misses)} marked peaks: {misses.mean():+.1f} cm/s on average, {np.abs(misses).mean():.1f} in size")
        speed(folder / "tibial_duplex.mov", scratch)
