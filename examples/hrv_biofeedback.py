"""Show heart rate variability as a bar, and raise the target whenever it is reached.

python hrv_biofeedback.py lsl://NAME SECONDS
"""

import sys
from contextlib import suppress

from pulsegraph import Graph
from pulsegraph.engine import UserError

address, seconds = sys.argv[1:]
graph = Graph.load("ecg", input=address)
graph.add("variability", "rolling", "beats", column="rr_ms", window_s=20, min_count=5)
graph.add("target", "threshold", "variability", column="sd", level=10, hysteresis=2, hold_s=1)


def show(row):
    print(f"SDNN {row.sd:3.0f} ms {'#' * round(row.sd / 2)}" if row.ok else f"wait: {row.reason}")


with graph.start(duration_s=float(seconds)) as run:
    run.on("variability", show, backlog=10)
    for crossing in run.rows("target"):
        if crossing.active:
            level = 1.1 * crossing.value
            with suppress(UserError):  # the last rows may come when the run has ended
                run.set("target", level=level)
                print(f"Well done. The next target is {level:.0f} ms.")

print(f"Targets reached: {run.result.summary['target']['episodes']}")
