"""The figures of the vasomotion section."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np

from ....views.labels import quantity
from ....views.report import COLOURS, GOOD, INK, MUTED, Plot, RunFolder, plot_wave, shade, subplots, time_axis
from ....views.report.timeline import mark_timeline
from ..rows import with_sign
from ..spectrum import LF_HF_HZ

_LEAST_WINDOWS = 5  # for a spectrogram


def series_names(run: RunFolder, node: str) -> list[str]:
    """A node's series, in the order of its inputs."""
    return list(run.info["streams"][f"{node}.grid"]["channels"])


def stacked_spectra(names: list[str], curves: dict[str, Any], found: dict[str, Any]) -> Plot:
    """Each accepted spectrum with its peaks, over one frequency axis."""
    hz = np.array(curves["frequency_hz"])
    peaks = found.get("components", [])
    figure, plots = subplots(len(curves["spectra"]), height=1.0 if len(curves["spectra"]) > 3 else 1.6, sharex=True)
    for axes, series in zip(plots, sorted(curves["spectra"], key=names.index), strict=True):
        curve = curves["spectra"][series]
        colour = COLOURS[names.index(series) % len(COLOURS)]
        power = np.array(curve["power_nu"], float)
        axes.fill_between(hz, np.maximum(power, 0), color=colour, alpha=0.15, linewidth=0)
        axes.plot(hz, power, color=colour, label="FFT, smoothed")
        axes.plot(
            hz, np.array(curve["autoregressive_nu"], float), ":", color=INK, linewidth=0.8, label="autoregressive"
        )
        axes.plot(hz, np.array(curve["background_nu"], float), "--", color=MUTED, linewidth=0.9, label="background")
        at = found["series"][series]["peaks_hz"]
        axes.plot(at, np.interp(at, hz, power), "o", color=INK, markerfacecolor="white", markersize=4)
        for peak in peaks:
            if peak["significant"]:
                axes.axvspan(peak["frequency_hz"] - 0.0066, peak["frequency_hz"] + 0.0066, color=GOOD, alpha=0.1, lw=0)
            if peak["series"] == series and peak["significant"]:
                place = peak["frequency_hz"], peak["power_nu"]
                axes.plot(*place, "o", color=GOOD, markersize=6)
                axes.annotate(
                    f"{place[0]:.3f} Hz", place, (6, 1), textcoords="offset points", color=GOOD, weight="bold"
                )
        axes.axvline(found.get("lf_hf_hz", LF_HF_HZ)[1], color=MUTED, linewidth=0.6)
        axes.set(ylim=(0, 1.3 * np.nanmax(power)), ylabel=quantity(series).replace(" ", "\n"))
    plots[0].legend(ncols=3, loc="lower right", bbox_to_anchor=(1, 0.98))
    plots[-1].set(xlim=(0, 0.45), xlabel="Frequency (Hz)")
    caption = "Spectra in normalised units. The upright line parts LF from HF; circles are peaks."
    if "components" in found:
        caption += " Filled marks and green bands, 6.6 mHz to each side, are significant peaks."
    return Plot(figure, caption)


def spectra_by_condition(names: list[str], curves: dict[str, Any], split_hz: float) -> Plot:
    """A plot for each series, with a line for each condition."""
    names = [series for series in names if any(series in each["spectra"] for each in curves.values())]
    figure, plots = subplots(len(names), height=1.0 if len(names) > 3 else 1.6, sharex=True)
    for axes, series in zip(plots, names, strict=True):
        for (condition, each), colour in zip(curves.items(), cycle(COLOURS)):
            power = each["spectra"].get(series, {}).get("power_nu", [None] * len(each["frequency_hz"]))
            axes.plot(each["frequency_hz"], np.array(power, float), color=colour, label=f" {condition[:30]}")
        axes.axvline(split_hz, color=MUTED, linewidth=0.6)
        axes.set(ylim=(0, None), ylabel=quantity(series).replace(" ", "\n"))
    plots[0].legend(ncols=4, loc="lower right", bbox_to_anchor=(1, 0.98))
    plots[-1].set(xlim=(0, 0.45), xlabel="Frequency (Hz)")
    return Plot(figure, "The spectrum of each condition, in normalised units. The upright line parts LF from HF.")


def series(run: RunFolder, node: str, found: dict[str, Any] | None) -> Iterator[Plot]:
    """The series over the whole run."""
    table = run.table(f"{node}.grid")
    if not table or not len(table["time_s"]):
        return
    stream = run.info["streams"][f"{node}.grid"]
    figure, plots = subplots(len(stream["channels"]), height=0.85 if len(stream["channels"]) > 3 else 1.3, sharex=True)
    longer = found is not None and found["window_end_s"] - found["window_start_s"] < len(table["time_s"]) / 4 - 30
    for index, (axes, channel, unit) in enumerate(zip(plots, stream["channels"], stream["units"], strict=True)):
        values = with_sign(channel, np.asarray(table[channel], float))
        plot_wave(axes, table["time_s"], values, COLOURS[index % len(COLOURS)], linewidth=0.5)
        title = quantity(channel).replace(" ", "\n")
        axes.set_ylabel(f"{title}\n({unit})" if unit else title)
        if found and longer:
            shade(axes, [(found["window_start_s"], found["window_end_s"])], alpha=0.15)
    mark_timeline(plots, run)
    time_axis(plots[-1], run.duration_s, run.start_s, run.wall)
    window = " The window above is shaded." if longer else ""
    yield Plot(figure, f"The series on their even grid. They break off where no good beat came for too long.{window}")


def coherence(curves: dict[str, Any]) -> Plot:
    """One strip for each pair of series."""
    pairs = curves["coherence"]
    hz = curves["frequency_hz"]
    figure, (axes,) = subplots(height=0.35 + 0.19 * len(pairs))
    values = np.array([pair["values"] for pair in pairs], float)
    extent = hz[0], hz[-1], len(pairs) - 0.5, -0.5
    image = axes.imshow(values, "Blues", aspect="auto", interpolation="nearest", vmin=0, vmax=1, extent=extent)
    axes.set_yticks(range(len(pairs)), [f"{quantity(pair['of'])} and {quantity(pair['with'])}" for pair in pairs])
    axes.set(xlim=(0, 0.45), xlabel="Frequency (Hz)")
    axes.grid(False)
    figure.colorbar(image, ax=axes, aspect=12, pad=0.01)
    return Plot(figure, "Squared coherence over 13 bins. Unrelated series give about 0.08, and seldom more than 0.4.")


def spectrogram(run: RunFolder, node: str) -> Iterator[Plot]:
    """How the spectra change, in a run of several windows."""
    table = run.table(f"{node}.spectrogram")
    if not table or len(times := np.unique(table["time_s"])) < _LEAST_WINDOWS:
        return
    hz = np.unique(table["frequency_hz"])
    names = list(dict.fromkeys(table["series"].tolist()))
    peaks = run.table(f"{node}.components")
    half_s = run.settings(node)["window_s"] / 2
    figure, plots = subplots(len(names), height=1.35, sharex=True)
    for axes, each in zip(plots, names, strict=True):
        own = table["series"] == each
        power = np.full((len(hz), len(times)), np.nan)
        cells = hz.searchsorted(table["frequency_hz"][own]), times.searchsorted(table["time_s"][own])
        power[cells] = np.maximum(table["power_nu"][own], 0.02)
        image = axes.pcolormesh(times - half_s, hz, power, norm="log", vmin=0.02, vmax=5, cmap="magma", rasterized=True)
        if peaks:
            marked = (peaks["series"] == each) & peaks["significant"] & np.isin(peaks["time_s"], times)
            axes.plot(peaks["time_s"][marked] - half_s, peaks["frequency_hz"][marked], ".", color="#5cf0b0", ms=2.5)
        axes.set(ylim=(0, 0.45), ylabel=f"{quantity(each)} (Hz)")
        axes.grid(False)
    figure.colorbar(image, ax=plots, label="Power (n.u.)", aspect=40, pad=0.01)
    time_axis(plots[-1], run.duration_s, run.start_s, run.wall)
    yield Plot(
        figure,
        "Spectrogram: each full window's spectrum, drawn at its middle; refused windows are blank. Green dots are "
        "significant peaks. The 5% level holds for one window, so a long run has some by chance.",
    )
