"""Find the pulses in an array. Here the simulator makes the array; yours may come from anywhere."""

import numpy as np

from pulsegraph import Graph

simulated = Graph().add("source", "input", from_="sim://rest?rate_hz=250&heart_rate_bpm=72")
samples = simulated.run(collect=["source.ppg"], duration_s=60)["source"]["ppg"]

beats = Graph.load("pulse", input={"ppg": samples}, rate_hz=250).run()["beats"]
good = beats["ok"]
print(f"{good.sum()} good pulses of {len(good)}, at {np.nanmedian(beats['rate_bpm'][good]):.0f} bpm")
