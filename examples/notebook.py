# %% [markdown]
# # Pulses in a DataFrame
# Open this file as a notebook in VS Code or with Jupytext, or run it as `python notebook.py`.

# %% Get a DataFrame with a time column. Yours may come from `pandas.read_csv`.
import os

from pulsegraph import Graph

address = os.environ.get("PULSE_INPUT", "sim://rest?rate_hz=250")
recorded = Graph.load("record", input=address).run(collect=["source"], duration_s=15)
frame = recorded.to_pandas("source")[["time_s", "proximal", "distal"]]

# %% Cut out a second. The time column keeps the later beats in their places.
frame = frame[~frame["time_s"].between(7, 8)]

# %% Find the pulses in each channel, and pair them. In a notebook, the graph and the result show themselves.
graph = Graph().add("source", "input", from_=frame)
graph.include("site", "pulse", "source", each=["proximal", "distal"])
graph.add("pwv", "pwv", {"proximal": "site/proximal", "distal": "site/distal"}, distance_m=0.5)
result = graph.run()

# %% Go on in pandas.
beats = result.to_pandas("pwv")
good = beats[beats["ok"]]
print(good[["ptt_ms", "pwv_m_s"]].describe().round(2))
print(f"{good['pwv_m_s'].median():.1f} m/s, with {len(result.info['gaps'])} gap")
