"""The carotid-femoral examination with two sensors."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ....views.report import (
    ALARM,
    COLOURS,
    GOOD,
    Block,
    Heading,
    KeyFigures,
    Plot,
    RunFolder,
    Table,
    Text,
    Wave,
    shade,
    subplots,
)
from ....views.report.tables import Columns
from . import common as shared
from .sites import Site, draw, mark, method_at, no_waveforms, site_at, waves_of

ORDER = 10

_RULES = {"mean": "mean of stretches 1 and 2", "median": "median of three stretches"}
_QUANTITIES = {"ptt_ms": "PTT (ms)", "pwv_m_s": "PWV at 80% (m/s)", "pwv_100_m_s": "PWV at 100% (m/s)"}
_STATISTICS = {
    "Mean": "mean", "SD": "sd", "CV (%)": "cv_pct", "Maximum": "maximum", "Minimum": "minimum",
    "Mean − 2 SD": "lower", "Mean + 2 SD": "upper",
}  # fmt: skip
_SITES = ("carotid", "femoral")


def covers(run: RunFolder) -> list[str]:
    return shared.with_form(run, "cfpwv")


def blocks(run: RunFolder) -> Iterator[Block]:
    for node in run.nodes("cfpwv"):
        found = run.summary.get(node, {})
        beats = run.table(node)
        yield from shared.opening(run, node, "Carotid-femoral PWV", found)
        if not found:
            continue
        found = found | {"method": method_at(run, node, "transit", found)}
        if not found["reason"]:
            yield from _result(found)
        yield from shared.case_form(run, node, shared.distances(found))
        if beats is not None and len(beats["time_s"]):
            yield from _choice(found, beats)
            for number, stretch in enumerate(found["stretches"], 1):
                yield from _stretch(run, node, found["method"], number, stretch, beats)


def _result(found: Mapping[str, Any]) -> Iterator[Block]:
    stretches = found["stretches"]
    yield KeyFigures(shared.final_figures(found, _RULES[found["rule"]]))
    difference = abs(stretches[0]["pwv_m_s"]["mean"] - stretches[1]["pwv_m_s"]["mean"])
    verdict = "0.5 m/s or less" if found["rule"] == "mean" else "more than 0.5 m/s"
    yield Text(
        f"Stretches 1 and 2 differ by {difference:.2f} m/s, {verdict}, so cfPWV is the {_RULES[found['rule']]}. "
        + shared.NORMS
    )
    header = ["Stretch", "From (s)", "To (s)", "Beats", "Tangent (m/s)", "Minimum (m/s)"]
    keys = ["start_s", "end_s", "beats", "tangent_m_s", "minimum_m_s"]
    rows = [[str(number), *(each[key] for key in keys)] for number, each in enumerate(stretches, 1)]
    rows.append(["Final", "", "", "", found["tangent_m_s"], found["minimum_m_s"]])
    caption = "The two feet side by side, at 80% of the distance. Each has the rule applied to it on its own."
    yield Table(header, rows, caption, dict.fromkeys([*header[1:3], *header[4:]], 2))


def _choice(found: Mapping[str, Any], beats: Columns) -> Iterator[Block]:
    yield Heading("All beats", 2)
    figure, (axes,) = subplots(1, height=1.6)
    times = beats["time_s"]
    ok = beats["ok"]
    axes.plot(times[ok], beats["pwv_m_s"][ok], ".", color=COLOURS[0])
    axes.plot(times[~ok], np.full((~ok).sum(), 0.04), "x", color=ALARM, transform=axes.get_xaxis_transform())
    shade(axes, [(each["start_s"], each["end_s"]) for each in found["stretches"]], GOOD, 0.12)
    axes.margins(y=0.3)
    axes.set(xlabel="Time (s)", ylabel="PWV at 80% (m/s)")
    who = "named by the user" if found["stretches_named"] else "chosen automatically"
    caption = f"{found['beats']} beats, and in green the stretches, {who}. Crosses are beats that were not good."
    yield Plot(figure, caption + shared.rejected(found["rejected"]))


def _stretch(
    run: RunFolder, node: str, method: str, number: int, stretch: Mapping[str, Any], all_beats: Columns
) -> Iterator[Block]:
    start_s = stretch["start_s"]
    end_s = stretch["end_s"]
    inside = (all_beats["time_s"] >= start_s) & (all_beats["time_s"] < end_s)
    beats = {name: column[inside] for name, column in all_beats.items()}
    yield Heading(f"Stretch {number}: {start_s:g} to {end_s:g} s", 2)
    waves = waves_of(run, [site_at(run, node, port) for port in _SITES], (start_s, end_s))
    yield _waves(waves, method, (start_s, end_s), beats) if waves else no_waveforms(run)
    rows = [[title, *(stretch[name][key] for key in _STATISTICS.values())] for name, title in _QUANTITIES.items()]
    yield Table([f"{stretch['beats']} beats", *_STATISTICS], rows, decimals=dict.fromkeys(_STATISTICS, 2))
    columns = {"time_s": "Beat at (s)", "carotid_s": "Carotid (s)", "femoral_s": "Femoral (s)", **_QUANTITIES}
    yield Table(
        [*columns.values(), "Why not used"],
        list(zip(*(beats[name].tolist() for name in (*columns, "reason")), strict=True)),
        decimals=dict.fromkeys(columns.values(), 2) | {"Carotid (s)": 4, "Femoral (s)": 4},
        dim=(~beats["ok"]).tolist(),
    )


def _waves(waves: list[tuple[Site, Wave]], method: str, span: tuple[float, float], beats: Columns) -> Plot:
    figure, axes = subplots(4, height=0.95, sharex=True)
    minima = [beats["carotid_minimum_s"], beats["carotid_minimum_s"] + beats["minimum_ptt_ms"] / 1000]
    feet = [beats["carotid_s"], beats["femoral_s"]]
    if method == "minimum":
        method = "tangent"
        feet = [beats["time_s"], beats["time_s"] + beats["tangent_ptt_ms"] / 1000]
    for index, (name, (site, wave)) in enumerate(zip(_SITES, waves, strict=True)):
        drawn = draw(axes[index], site, wave, site.smoothing, span, COLOURS[index])
        mark(axes[index], drawn, feet[index], beats["ok"])
        drawn = draw(axes[2 + index], site, wave, site.band, span, COLOURS[index])
        mark(axes[2 + index], drawn, minima[index], beats["ok"], "^")
        axes[index].set_ylabel(name)
        axes[2 + index].set_ylabel(f"{name}\nband")
    axes[-1].set_xlabel("Time (s)")
    smoothing = " and ".join(dict.fromkeys(str(site.smoothing) for site, _ in waves))
    band = " and ".join(dict.fromkeys(str(site.band) for site, _ in waves))
    return Plot(
        figure,
        f"Above, {smoothing}, with circles at the points timed by {method}. Below, {band}, with triangles at the "
        "minima. Crosses are beats that were not used.",
    )
