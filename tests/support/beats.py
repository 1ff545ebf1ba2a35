"""Simulated pulses, and their detection."""

import numpy as np

from pulsegraph.nodes.sources.sim_feed import simulation

from . import run_node
from .scoring import match


def simulated(options="", rate_hz=250, duration_s=60, channel="proximal", scenario="rest"):
    """One channel of a simulated subject, and the true beats."""
    subject = simulation(f"sim://{scenario}?rate_hz={rate_hz}&duration_s={duration_s}&{options}")
    column = subject.spec.channels.index(channel)
    values = [item.values[:, column] for batch in subject.batches([column]) for item in batch]
    return np.concatenate(values), subject.truth()


def detect(values, rate_hz=250, **settings):
    return run_node("pulse_beats", {"ppg": values}, rate_hz, **settings)


def agreement(beats, rows, start_s=1, end_s=59):
    """Missed and invented beats within a stretch."""
    true_s, found_s = np.array([beat.foot_s for beat in beats]), rows["time_s"]
    return tuple(
        int(((match(one, other, 0.05) < 0) & (one > start_s) & (one < end_s)).sum())
        for one, other in ((true_s, found_s), (found_s, true_s))
    )


def between(rows, start_s, end_s):
    return (rows["time_s"] > start_s) & (rows["time_s"] < end_s)


def interval_errors(beats, rows):
    """For each good row with an interval, by what share that differs from the time since the true beat before."""
    true_s = np.array([beat.foot_s for beat in beats])
    timed = rows["ok"] & np.isfinite(rows["interval_ms"])
    nearest = abs(rows["time_s"][timed, None] - true_s).argmin(axis=1)
    return abs(rows["interval_ms"][timed] / 1000 / (true_s[nearest] - true_s[nearest - 1]) - 1)
