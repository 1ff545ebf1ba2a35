"""The example alarms on a simulated rise of PWV from 7.8 to 12.3 m/s, and on a steady patient, with artefacts."""

import argparse

import numpy as np

from pulsegraph.engine import Graph
from support.bed import CHANNELS, STEADY, address


def main() -> None:
    """Print each patient's physiological alarms, and the comparisons with the baseline."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=48)
    parser.add_argument("--rate-hz", type=float, default=125)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    options = [f"rate_hz={given.rate_hz}", f"seed={given.seed}", f"rise_s={given.hours * 3600}"]
    for patient, source in (("rising", address(*options)), ("steady", address(*options, STEADY))):
        graph = Graph.load("icu", input=source, report=False, **CHANNELS)
        result = graph.run(collect=["trend", "alarms"], duration_s=given.hours * 3600)
        trend = result["trend"]
        alarms = result["alarms"]
        found = result.summary["trend"]
        own = alarms["kind"] == "physiological"
        lost = sum(result.summary["alarms"]["signal_lost"].values())
        print(f"{patient}: {own.sum()} physiological rows; a channel's signal was lost {lost} times")
        for time_s, name, state in zip(alarms["time_s"][own], alarms["name"][own], alarms["state"][own], strict=True):
            print(f"  {time_s / 3600:.2f} h: {name} {state}")
        over = (trend["pwv_change_m_s"] >= 2).sum(), (trend["systolic_change_mmhg"] >= 30).sum()
        print(f"  minutes past the limit: {over[0]} of PWV, {over[1]} of systolic pressure")
        print(f"  minutes without PWV: {np.isnan(trend['pwv_m_s']).sum()} of {len(trend['time_s'])}")
        later = [f"{found[key]['pwv_m_s']:.2f} {key.replace('_', ' ')}" for key in ("at_24_h", "at_48_h") if found[key]]
        print(f"  PWV: {found['baseline']['pwv_m_s']:.2f} at baseline", *later, sep=", ")
