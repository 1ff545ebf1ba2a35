"""The scalograms, the wavelet bands and the phase coherence."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from ....views.labels import quantity, shown
from ....views.report import INK, Block, Plot, RunFolder, Table, subplots, time_axis
from ....views.report.timeline import mark_timeline
from ..rows import BANDS, GRID_HZ
from ..scalogram import scalogram

_COLUMNS = 450
_SHADES = 16  # few, so that the picture is small
_LONGEST_S = 4 * 3600  # of a run that is drawn whole


def scalograms(run: RunFolder, node: str, found: dict[str, Any] | None) -> Iterator[Plot]:
    """Of each series over the whole run, or over the last hours up to the result if the run is long."""
    table = run.table(f"{node}.grid")
    limits_hz = run.settings(node).get("wavelet_bands_hz")
    if not (limits_hz and table and len(table["time_s"])):
        return
    times = table["time_s"]
    end_s = times[-1] + 1 / GRID_HZ
    if found and end_s - times[0] > _LONGEST_S:
        end_s = max(found["window_end_s"], times[0] + _LONGEST_S)
    start_s = max(times[0], end_s - _LONGEST_S)
    inside = (times >= start_s) & (times < end_s)
    places = np.rint((times[inside] - start_s) * GRID_HZ).astype(int)
    drawn = {}
    for series in run.info["streams"][f"{node}.grid"]["channels"]:
        values = np.full(round((end_s - start_s) * GRID_HZ) + 1, np.nan)  # the table lacks the rows of an outage
        values[places] = table.get(series, np.full(len(times), np.nan))[inside]
        if each := scalogram(values, limits_hz, _COLUMNS):
            drawn[series] = each
    if not drawn:
        return
    figure, plots = subplots(len(drawn), height=1.1 if len(drawn) > 3 else 1.6, sharex=True)
    heights = np.log(limits_hz)
    for axes, (series, each) in zip(plots, drawn.items(), strict=True):
        extent = start_s, end_s, heights[0], heights[-1]
        shades = np.round(each.brightness * _SHADES) / _SHADES
        image = axes.imshow(shades, "viridis", aspect="auto", origin="lower", extent=extent)
        image.set(clim=(0, 1), interpolation="nearest")
        cone_s = np.pad(each.cone_s, 1, "edge")
        cone_heights = np.concatenate([heights[:1], np.log(each.frequency_hz), heights[-1:]])
        for edge_s, inner_s in ((start_s, start_s + cone_s), (end_s, end_s - cone_s)):
            axes.fill_betweenx(cone_heights, edge_s, inner_s, color="white", alpha=0.6, linewidth=0)
        axes.hlines(heights[1:-1], start_s, end_s, "white", linewidth=0.5)
        axes.set_yticks(heights[1:], [f"{hz:g}" for hz in limits_hz[1:]])
        axes.set(ylim=(heights[0], heights[-1]), ylabel=quantity(series).replace(" ", "\n") + "\n(Hz)")
        axes.grid(False)
    figure.colorbar(image, ax=plots, label="Amplitude, as a share of the series' highest", aspect=40, pad=0.01)
    mark_timeline(plots, run)
    time_axis(plots[-1], end_s, start_s, run.wall)
    yield Plot(
        figure,
        f"Scalograms: the Morlet wavelet amplitude of each series. From below, white lines part the {', '.join(BANDS)} "
        "bands. The pale corners are the cone of influence, and gaps are blank.",
    )


def results(run: RunFolder, node: str, found: dict[str, Any]) -> Iterator[Block]:
    """The bands and the coherences of one window."""
    if "wavelet" not in found:
        return
    limits_hz = run.settings(node)["wavelet_bands_hz"]
    names = [name for name in run.info["streams"][f"{node}.grid"]["channels"] if found["series"][name]["ok"]]
    rows = [[quantity(name), *(_power(found["wavelet"][name][band]) for band in BANDS)] for name in names]
    ranges = zip(BANDS, pairwise(limits_hz), strict=True)
    header = [f"{band.capitalize()}, {low:g} to {high:g} Hz" for band, (low, high) in ranges]
    cycles = limits_hz[0] * (found["window_end_s"] - found["window_start_s"])
    caption = (
        "Wavelet power outside the cone of influence: the variance in the series' unit squared, and its share of the "
        f"four bands. The window holds only {cycles:.1f} cycles at {limits_hz[0]:g} Hz, so the slowest band is the "
        "least certain."
    )
    yield Table(["Series", *header], rows, caption, right=header)
    if coherences := [each for each in found["phase_coherence"] if not each["reason"]]:
        yield _coherence(coherences)


def _power(band: dict[str, Any]) -> str:
    share = "" if band["relative_pct"] is None else f" ({band['relative_pct']:.1f}%)"
    return str(band["reason"] or shown(band["power"]) + share)


def _coherence(coherences: list[dict[str, Any]]) -> Plot:
    pairs = list(dict.fromkeys((each["series"], each["other"]) for each in coherences))
    figure, (axes,) = subplots(height=0.1 + 0.19 * len(pairs))
    excess = np.full((len(pairs), len(BANDS)), np.nan)
    for each in coherences:
        row = pairs.index((each["series"], each["other"]))
        column = BANDS.index(each["band"])
        excess[row, column] = each["excess"]
        text = f"{each['coherence']:.2f}" + (" *" if each["significant"] else "")
        weight = "bold" if each["significant"] else "normal"
        colour = "white" if each["excess"] > 0.45 else INK
        axes.text(column, row, text, ha="center", va="center", color=colour, weight=weight, size=8)
    image = axes.imshow(excess, "Blues", aspect="auto", interpolation="nearest", vmin=0, vmax=0.8)
    axes.set_xticks(range(len(BANDS)), BANDS)
    axes.set_yticks(range(len(pairs)), [f"{quantity(own)} and {quantity(other)}" for own, other in pairs])
    axes.grid(False)
    figure.colorbar(image, ax=axes, aspect=max(len(pairs), 4), pad=0.01)
    return Plot(
        figure,
        "Wavelet phase coherence in each band. The colour is its excess over the surrogates' mean, and a star marks "
        "P ≤ 0.05. That level holds for one cell, so one in twenty has a star by chance.",
    )
