"""The `icu` graph on 13.9 h of a real ICU pleth: which minutes are empty, and how wild the rest are."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pulsegraph.engine import Floats, Graph
from support.data import require

_BREATHS = ("reference/rr/co2/x", "reference/rr/co2/y")


def _departures(values: Floats) -> Floats:
    """How far each minute lies from the median of the 11 around it."""
    values = values[np.isfinite(values)]
    return np.abs(values - np.median(sliding_window_view(np.pad(values, 5, "reflect"), 11), axis=1))


def _breathing() -> None:
    """`breathing_rate` on the CO2 signals of CapnoBase, against the median of the labelled breaths' rates."""
    import h5py

    errors = []
    windows = 0
    for path in sorted(require("capnobase").glob("*.mat")):
        with h5py.File(path) as case:
            co2, times, rates = (case[key][()].ravel() for key in ("signal/co2/y", *_BREATHS))
        graph = Graph().add("co2", "input", from_={"co2": co2}, rate_hz=300).add("rate", "breathing_rate", "co2")
        found = graph.run()["rate"]
        windows += len(found["ok"])
        for time_s, rate in zip(found["time_s"][found["ok"]], found["breathing_per_min"][found["ok"]], strict=True):
            if len(labelled := rates[(times > time_s) & (times < time_s + 30) & np.isfinite(rates)]):
                errors.append(abs(rate - np.median(labelled)))
    middle, high = np.percentile(errors, (50, 95))
    print(f"breathing, CapnoBase: {len(errors)} of {windows} half minutes; error {middle:.2f}, 95 % under {high:.2f}")


def _breaths() -> None:
    """`breaths` on the same signals, against the labelled starts of inspiration."""
    import h5py

    found = []
    true = []
    for path in sorted(require("capnobase").glob("*.mat")):
        with h5py.File(path) as case:
            co2, starts = (case[key][()].ravel() for key in ("signal/co2/y", "labels/co2/startinsp/x"))
        graph = Graph().add("co2", "input", from_={"co2": co2}, rate_hz=300)
        rows = graph.add("breaths", "breaths", "co2", invert=True).run()["breaths"]
        is_near = np.abs(rows["time_s"][rows["ok"], None] - starts / 300) <= 0.5
        found += is_near.any(axis=0).tolist()
        true += is_near.any(axis=1).tolist()
    print(
        f"breaths: {np.mean(found):.1%} of {len(found)} marks found; {np.mean(true):.1%} of {len(true)} rows at a mark"
    )


def main() -> None:
    """Print the figures. With --out, the tables and the report stay."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path)
    out = parser.parse_args().out
    graph = Graph.load("icu", input=require("icu/86130599_0001.hea"), ppg="Pleth", resp="Resp")
    with tempfile.TemporaryDirectory() as scratch:
        result = graph.run(out or scratch, collect=["trend", "ppg"])
    trend = result["trend"]
    beats = result["ppg"]
    reasons = zip(*np.unique(trend["reason"][~trend["ok"]], return_counts=True), strict=True)
    print(f"{len(trend['ok'])} minutes, {result.summary['trend']['usable_pct']} % usable")
    print(f"empty: {', '.join(f'{count} {reason}' for reason, count in reasons)}")
    for column, field in (("heart_rate_bpm", "rate_bpm"), ("b_a", "b_a"), ("amplitude", "amplitude")):
        low = np.nanmin(trend[column])
        high = np.nanmax(trend[column])
        print(
            f"{column}: {low:.3g} to {high:.3g}, at most {_departures(trend[column]).max():.2g} from the minutes around"
            f" (all single beats: {np.nanmin(beats[field]):.3g} to {np.nanmax(beats[field]):.3g})"
        )
    _breathing()
    _breaths()
