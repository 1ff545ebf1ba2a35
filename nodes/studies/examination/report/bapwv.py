"""The brachial-ankle examination."""

from collections.abc import Iterator, Mapping
from typing import Any

from ....views.report import (
    COLOURS,
    Block,
    Heading,
    KeyFigure,
    KeyFigures,
    Plot,
    RunFolder,
    Table,
    Text,
    plot_trend,
    subplots,
)
from ....views.report.tables import Columns
from . import common as shared
from .sites import Site, draw, mark, no_waveforms, site_at, waves_of

ORDER = 12
_PORTS = {"ankle": "tangent", "other_ankle": "other_tangent"}

_METHODS = {"max_slope": "steepest points", "tangent": "foot to foot"}
_STATISTICS = {"Median": "median", "Q1": "q1", "Q3": "q3", "Mean": "mean", "SD": "sd", "Variance": "variance"}
_SHOWN_S = 8.0


def covers(run: RunFolder) -> list[str]:
    return shared.with_form(run, "bapwv")


def blocks(run: RunFolder) -> Iterator[Block]:
    for node in run.nodes("bapwv"):
        found = run.summary.get(node, {})
        beats = run.table(node)
        yield from shared.opening(run, node, "Brachial-ankle PWV", found)
        if not found:
            continue
        if not found["reason"]:
            yield from _result(run, node, found)
        yield from shared.case_form(
            run,
            node,
            {
                "Height (cm)": f"{found['height_cm']:g}, which gives a path of {100 * found['path_m']:.2f} cm",
                "baPWV (m/s)": found["final_m_s"] and f"{found['final_m_s']:.2f}",
            },
        )
        for side in found["sides"]:
            yield Heading(_name(run, node, side), 2)
            yield Text(f"{side['ok']} of {side['beats']} beats were good.{shared.rejected(side['reasons'])}")
            if side["ok"] and beats is not None:
                own = {name: column[beats["side"] == side["side"]] for name, column in beats.items()}
                yield from _plots(run, _sites(run, node, side), own)


def _sites(run: RunFolder, node: str, side: Mapping[str, Any]) -> list[Site | None]:
    """A side's arm and ankle."""
    timer = run.upstream(node, _PORTS[side["side"]], "pwv")
    return [site_at(run, timer, port) if timer else None for port in ("proximal", "distal")]


def _name(run: RunFolder, node: str, side: Mapping[str, Any]) -> str:
    """A side, under its ankle channel's name in the input."""
    _, ankle = _sites(run, node, side)
    return ankle.title if ankle else str(side["side"])


def _result(run: RunFolder, node: str, found: Mapping[str, Any]) -> Iterator[Block]:
    sides = [side for side in found["sides"] if not side["reason"]]
    note = _METHODS[found["method"]]
    if len(sides) > 1:
        note += "; mean of both sides"
    disagree = found.get("methods_disagree")
    figures = [KeyFigure("baPWV", found["final_m_s"], "m/s", note, "warning" if disagree else "", 2)]
    if disagree:
        other = next(method for method in _METHODS if method != found["method"])
        figures.append(KeyFigure("By the other method", found[f"{other}_m_s"], "m/s", _METHODS[other], "warning", 2))
    if len(found["sides"]) > 1:
        figures += [KeyFigure(_name(run, node, side), side["final_m_s"], "m/s", decimals=2) for side in found["sides"]]
    yield KeyFigures(figures)
    yield Text("This is no carotid-femoral PWV: it runs 2 to 9 m/s higher, and the limit of 10 m/s does not apply.")
    rows = [
        [_name(run, node, side), words, side["ok"], *(side[method][key] for key in _STATISTICS.values())]
        for side in sides
        for method, words in _METHODS.items()
    ]
    caption = "baPWV in m/s over the good beats; the variance in (m/s)². A side's value is its median."
    yield Table(
        ["Side", "Timing", "Beats", *_STATISTICS], rows, caption, dict.fromkeys(_STATISTICS, 2) | {"Variance": 3}
    )


def _plots(run: RunFolder, sites: list[Site | None], beats: Columns) -> Iterator[Block]:
    times = beats["time_s"]
    ok = beats["ok"]
    figure, (trend,) = subplots(1, height=1.6)
    for colour, method in zip(COLOURS, _METHODS, strict=False):
        plot_trend(trend, times, beats[f"{method}_m_s"], ok, colour)
    trend.set(xlabel="Time (s)", ylabel="baPWV (m/s)")
    yield Plot(figure, "Each good beat: between the steepest points in blue, from foot to foot in orange.")
    span = times[ok][0] - 0.3, times[ok][0] + _SHOWN_S
    waves = waves_of(run, sites, span)
    if not waves:
        yield no_waveforms(run)
        return
    figure, axes = subplots(2, height=1.1, sharex=True)
    shown = (times >= span[0]) & (times <= span[1])
    for index, (name, (site, wave)) in enumerate(zip(("brachial", "ankle"), waves, strict=True)):
        drawn = draw(axes[index], site, wave, site.smoothing, span, COLOURS[2 + index])
        for points, delays, sign in (
            ("time_s", "tangent_ptt_ms", "o"),
            ("brachial_max_slope_s", "max_slope_ptt_ms", "^"),
        ):
            at = beats[points] + beats[delays] / 1000 if index else beats[points]
            mark(axes[index], drawn, at[shown], ok[shown], sign)
        axes[index].set_ylabel(name)
    axes[-1].set_xlabel("Time (s)")
    yield Plot(figure, "The first good beats, with circles at the feet and triangles at the steepest points.")
