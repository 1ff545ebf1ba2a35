"""A few seconds of the raw signals with the beats that were found, so that a reader can judge both."""

from collections.abc import Iterator

import numpy as np

from .. import ALARM, COLOURS, INK, Block, Heading, Plot, RunFolder, Text, plot_wave, subplots, time_axis
from ..timeline import beat_tables

ORDER = 60

_LENGTH_S = 10.0
_SETTLE_S = 5.0
_MOST_CHANNELS = 12


def blocks(run: RunFolder) -> Iterator[Block]:
    start_s, place = _start(run)
    end_s = min(start_s + _LENGTH_S, run.duration_s)
    waves = run.waveforms(start_s, end_s)
    if waves and not any(np.isfinite(wave.values).any() for wave in waves.values()):  # a gap, or no longer kept
        start_s = max(run.duration_s - _LENGTH_S, run.start_s)
        end_s = run.duration_s
        place = ""
        waves = run.waveforms(start_s, end_s)
    if not waves:
        if run.waveform_problem:
            yield Heading("Signals")
            yield Text(f"The waveforms cannot be shown: {run.waveform_problem}")
        return
    yield Heading("Signals")
    names = list(waves)[:_MOST_CHANNELS]
    figure, plots = subplots(len(names), height=0.95 if len(names) > 2 else 1.4, sharex=True)
    marked = False
    for index, (axes, name) in enumerate(zip(plots, names, strict=True)):
        times, values, unit, _ = waves[name]
        plot_wave(axes, times, values, COLOURS[index % len(COLOURS)])
        axes.set_ylabel(f"{name[:16]}\n({unit[:14]})" if unit else name[:16])
        for stream, table in beat_tables(run).items():
            signal = run.info["streams"][stream]["signal"]
            beats = {"peak_s", "rr_ms"} & set(run.info["streams"][stream]["types"])
            if beats and signal and signal["channels"] == [name] and len(times):
                inside = (table["time_s"] >= times[0]) & (table["time_s"] <= times[-1])
                for ok, sign, colour in ((True, "o", INK), (False, "x", ALARM)):
                    at = table["time_s"][inside & (table["ok"] == ok)]
                    axes.plot(at, np.interp(at, times, values), sign, color=colour, markerfacecolor="none")
                marked = True
    time_axis(plots[-1], end_s, start_s)
    caption = f"The input as it came, unfiltered, in {place}." if place else "The input as it came, unfiltered."
    if marked:
        caption += " Circles are at the times of feet and R peaks; crosses are rejected beats."
    if len(names) < len(waves):
        caption += f" These are {len(names)} of {len(waves)} channels."
    yield Plot(figure, caption)


def _start(run: RunFolder) -> tuple[float, str]:
    """The start of the first stretch in which the graph's last table is good throughout, and the place in words."""
    earliest_s = run.start_s
    if run.duration_s - run.start_s > _SETTLE_S + _LENGTH_S:
        earliest_s += _SETTLE_S
    for table in reversed(beat_tables(run).values()):
        times = table["time_s"]
        ends = times.searchsorted(times + _LENGTH_S)
        bad = np.concatenate([[0], np.cumsum(~table["ok"])])
        full = ends - np.arange(len(times)) >= _LENGTH_S / 2
        fits = (times >= earliest_s) & (times + _LENGTH_S <= run.duration_s)
        clean = np.flatnonzero((bad[ends] == bad[:-1]) & full & fits)
        if len(clean):
            return max(float(times[clean[0]]) - 0.3, run.start_s), "the first stretch of good beats"
    if (middle_s := _middle_of_best_period(run)) is not None:
        start_s = min(middle_s - _LENGTH_S / 2, run.duration_s - _LENGTH_S)
        return max(start_s, earliest_s), "the most usable period of the trend"
    return earliest_s, ""


def _middle_of_best_period(run: RunFolder) -> float | None:
    """A long run may keep no beats, but only a row for each period."""
    for node, settings in run.info["graph"]["nodes"].items():
        table = run.table(node) if "period_s" in settings else None
        if table and "usable_pct" in table and (table["usable_pct"] > 0).any():
            return float(table["time_s"][np.nanargmax(table["usable_pct"])] + settings["period_s"] / 2)
    return None
