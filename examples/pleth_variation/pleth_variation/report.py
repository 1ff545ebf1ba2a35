"""The study's section of the report."""

from collections.abc import Iterator

from pulsegraph.nodes.views.report import (
    Block,
    Heading,
    KeyFigure,
    KeyFigures,
    Plot,
    RunFolder,
    label,
    plot_trend,
    subplots,
    time_axis,
)

ORDER = 20


def covers(run: RunFolder) -> list[str]:
    """The nodes that the general results should leave to this section."""
    return run.nodes("pleth_variation")


def blocks(run: RunFolder) -> Iterator[Block]:
    """Nothing for a run without this study. One that was killed has its table, but no summary."""
    for node in covers(run):
        yield Heading("Pleth variation with breathing")
        note = f"over {run.settings(node)['beats']} pulses at a time"
        yield KeyFigures([KeyFigure("Mean", run.summary.get(node, {}).get("mean_pct"), "%", note)])
        if table := run.table(node):
            figure, (axes,) = subplots()
            plot_trend(axes, table["time_s"], table["variation_pct"], table["ok"])
            axes.set(ylabel=label("variation_pct"), ylim=(0, None))
            time_axis(axes, run.duration_s, run.start_s)
            yield Plot(figure, "The variation at each good pulse.")
