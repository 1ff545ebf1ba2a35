"""Average the pulse transit time around each kind of stimulus, from a stream of signals and one of markers.

python evoked_transit_time.py lsl://SIGNALS,MARKERS SECONDS
"""

import sys

from pulsegraph import Graph

address, seconds = sys.argv[1:]
graph = Graph.load("pwv", input=address, proximal="proximal", distal="distal", distance_m=0.5)
inputs = {"values": "pwv", "markers": "source.markers"}
graph.add("evoked", "epochs", inputs, column="ptt_ms", before_s=1, after_s=5, step_s=1)

with graph.start(duration_s=float(seconds)) as run:
    for epoch in run.rows("evoked.each"):
        outcome = f"{epoch.response:+.1f} ms" if epoch.ok else epoch.reason
        print(f"{epoch.text} at {epoch.marker_s:.1f} s: {outcome}")

average = run.result.to_pandas("evoked")
print(average.pivot(index="lag_s", columns="text", values="mean").round(1))
print("Markers came from:", *set(run.result["source.markers"]["stream"]))
