"""The nodes `doppler`, `left_right` and `stiffness`: their indices, and how these change over the run."""

from collections.abc import Iterator
from typing import Any

from ....beats.tally import measures_of
from ....views.labels import quantity, shown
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
    label,
    plot_trend,
    subplots,
    time_axis,
)
from ....views.report.timeline import shade_conditions
from ..doppler import RATIOS, DopplerRow
from ..legs import BEATS, LEAST_D, MOST_P
from ..stiffness import StiffnessRow

ORDER = 40

_TITLES = {"doppler": "Doppler indices", "stiffness": "Wall stiffness"}
_ROWS = {"doppler": DopplerRow, "stiffness": StiffnessRow}


def covers(run: RunFolder) -> list[str]:
    return run.nodes(*_TITLES, "left_right", "flow_beats")


def blocks(run: RunFolder) -> Iterator[Block]:
    for kind, title in _TITLES.items():
        if not (nodes := run.nodes(kind)):
            continue
        yield Heading(title)
        sides, ratios = _sides(run, nodes)
        found = {node: run.summary[node] for node in sides if run.summary.get(node, {}).get("ok")}
        for node in sides:
            if node not in found:
                yield Text(f"{sides[node]}: there is no good beat, or the run was cut short.", "warning")
        if found:
            first = next(iter(found))
            headline = [
                name for name in run.info["streams"][first]["headline"] if found[first][name]["median"] is not None
            ]
            note = f"median of {found[first]['ok']} beats"
            if len(nodes) > 1:
                note = f"{sides[first].lower()}, {note}"
            yield KeyFigures(
                [
                    KeyFigure(quantity(name), found[first][name]["median"], run.unit(first, name), note)
                    for name in headline
                ]
            )
            yield _indices(run, measures_of(_ROWS[kind]), found, sides, ratios)
            if "tests" in ratios:
                yield _tests(run, first, ratios["tests"])
            if headline:
                yield _course(run, {node: sides[node] for node in found}, headline)


def _sides(run: RunFolder, nodes: list[str]) -> tuple[dict[str, str], dict[str, Any]]:
    """What to call each node, in the order of the page, and the ratios if they are two legs."""
    for node in run.nodes("left_right"):
        sides = {run.inputs(node, side)[0]: side.capitalize() for side in ("left", "right")}
        if set(sides) == set(nodes):
            return sides, run.summary.get(node, {})
    return {node: node.capitalize() for node in sorted(nodes)}, {}


def _indices(
    run: RunFolder, columns: list[str], found: dict[str, Any], sides: dict[str, str], ratios: dict[str, Any]
) -> Table:
    first = next(iter(found))
    names = [name for name in columns if any(each.get(name, {}).get("median") is not None for each in found.values())]
    header = [title for node in found for title in (sides[node] if len(sides) > 1 else "Median", "Quartiles")]
    if ratios:
        header.append("Smaller / larger")
    rows = []
    for name in names:
        cells = [label(name, run.unit(first, name))]
        for each in found.values():
            cells += [shown(each[name]["median"]), f"{shown(each[name]['q1'])} to {shown(each[name]['q3'])}"]
        if ratios:
            cells.append(shown(ratios.get(RATIOS.get(name, "")), 2))
        rows.append(cells)
    return Table(["Index", *header], rows, "Medians of the good beats.", right=header)


def _tests(run: RunFolder, node: str, tests: dict[str, Any]) -> Block:
    header = ["Left", "Right", "P", "Cohen's d"]
    rows = [
        [
            label(name, run.unit(node, name)),
            *(shown(each[side]) for side in ("left", "right")),
            "< 0.001" if each["p"] < 0.001 else shown(each["p"], 3),
            shown(each["cohen_d"], 2),
            "yes" if each["differs"] else "no",
        ]
        for name in measures_of(DopplerRow)
        if (each := tests.get(name)) and each["differs"] is not None
    ]
    if not rows:
        return Text(f"The difference between the legs is not tested: that takes {BEATS} good beats of each.")
    caption = (
        f"Means of the first {BEATS} good beats of each leg, with Welch's t test. The legs differ where P is under "
        f"{MOST_P:g} and d at least {LEAST_D:g} in size. Successive beats are not independent, so P is too small."
    )
    return Table(["Index", *header, "Differs"], rows, caption, right=header)


def _course(run: RunFolder, sides: dict[str, str], columns: list[str]) -> Plot:
    figure, plots = subplots(len(columns), height=1.2, sharex=True)
    for (node, side), colour in zip(sides.items(), COLOURS, strict=False):
        table = run.table(node)
        for axes, name in zip(plots, columns, strict=True):
            if table:
                plot_trend(axes, table["time_s"], table[name], table["ok"], colour)
            axes.set_ylabel(label(name, run.unit(node, name)).replace(" (", "\n(").replace(" shear", "\nshear"))
        plots[0].plot([], [], ".", color=colour, label=side)
    if len(sides) > 1:
        plots[0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2)
    shade_conditions(plots, run)
    time_axis(plots[-1], run.duration_s, run.start_s, run.wall)
    return Plot(figure, "Each good beat.")
