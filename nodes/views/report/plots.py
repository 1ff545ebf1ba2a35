"""The look of a report's figures, and plots that stay small however long the run."""

from __future__ import annotations

import warnings
from base64 import b64encode
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from io import BytesIO
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from pulsegraph.engine import Floats

from ..headlines import LEAST_RANGE
from ..wall_clock import WallClock

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLOURS = ("#0b63a5", "#c8551b", "#14866d", "#8a4fa3", "#a07c00", "#3f9bc9", "#b23a6b", "#56606b")
INK = "#1b2430"
MUTED = "#7b8591"
GOOD = "#1a7f4b"
WARNING = "#b86e00"
ALARM = "#c0272d"

PAGE_WIDTH_IN = 8.6
MOST_POINTS = 1500
_BINS = 400
_SHARES = np.array([0.1, 0.5, 0.9])
_TIME_UNITS = (("s", 1, 300), ("min", 60, 3 * 3600), ("h", 3600, np.inf))  # each with its size, and the longest axis
_MOST_SVG_BYTES = 250_000
_MOST_SVG_POINTS = 9_000
_STYLE = {
    "font.size": 8.5, "text.color": INK, "text.parse_math": False, "lines.linewidth": 1.1, "lines.markersize": 4,
    "axes.edgecolor": "#9aa3ad", "axes.linewidth": 0.7, "axes.labelcolor": INK, "axes.axisbelow": True,
    "axes.spines.top": False, "axes.spines.right": False, "axes.formatter.useoffset": False,
    "axes.titlesize": 9, "axes.titleweight": "bold", "axes.titlelocation": "left",
    "axes.grid": True, "grid.color": "#e8ebee", "grid.linewidth": 0.6,
    "xtick.color": "#56606b", "ytick.color": "#56606b", "xtick.labelsize": 8, "ytick.labelsize": 8,
    "legend.frameon": False, "legend.fontsize": 8, "svg.hashsalt": "pulsegraph",
}  # fmt: skip


@contextmanager
def style() -> Iterator[None]:
    """Draw in the report's style, whatever the user's own matplotlib settings are."""
    import matplotlib.style
    from matplotlib.rcsetup import cycler

    with matplotlib.style.context(["default", {**_STYLE, "axes.prop_cycle": cycler(color=COLOURS)}]):
        yield


def subplots(
    rows: int = 1, columns: int = 1, *, height: float = 2.2, width: float = 1.0, **options: Any
) -> tuple[Figure, list[Axes]]:
    """Make a figure in the report's style. Returns it with a list of its axes, row by row.

    Args:
        rows: The number of rows of axes.
        columns: The number of columns.
        height: The height of one row, in inches.
        width: The width, as a share of the page.
        options: Options of matplotlib's `subplots`.
    """
    from matplotlib.figure import Figure

    with style():
        figure = Figure((PAGE_WIDTH_IN * width, rows * height + 0.45), layout="constrained")
        return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def time_axis(axes: Axes, end_s: float, start_s: float = 0.0, wall: WallClock | None = None) -> None:
    """Label an x axis whose data are seconds, in the unit that suits its length.

    Args:
        axes: The plot.
        end_s: The right end of the axis.
        start_s: Its left end.
        wall: The run's `wall`, to show clock times below it.
    """
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    end_s = end_s if end_s > start_s else start_s + 1.0
    unit, size = next((unit, size) for unit, size, longest_s in _TIME_UNITS if end_s - start_s <= longest_s)
    steps = [1, 2, 3, 6, 10] if unit == "h" else [1, 2, 5, 10]
    axes.set_xticks(np.asarray(MaxNLocator(12, steps=steps).tick_values(start_s / size, end_s / size)) * size)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda time_s, _: f"{time_s / size:.8g}"))
    axes.set(xlim=(start_s, end_s), xlabel=f"Time ({unit})")
    if wall and (ticks := wall.ticks(start_s, end_s, 9 * axes.get_position().width / 0.775)):
        below = axes.secondary_xaxis("bottom")
        below.spines["bottom"].set_position(("outward", 34))
        below.set_ticks(*zip(*ticks, strict=True))
        below.set_xlabel(f"Clock time ({wall.zone}), from {wall.at(start_s):%Y-%m-%d}")
        if figure := axes.get_figure():
            figure.set_figheight(figure.get_figheight() + 0.5)  # type: ignore[union-attr]


def plot_trend(
    axes: Axes, times: Floats, values: Floats, ok: NDArray[np.bool_] | None = None, colour: str = COLOURS[0]
) -> None:
    """Good values as points, or if they are many as medians with a band from the 10th to the 90th percentile.

    Args:
        axes: The plot.
        times: The time of each value.
        values: The values.
        ok: Which of them are good. By default all.
        colour: The colour.
    """
    good = np.isfinite(values) & (True if ok is None else ok)
    times = times[good]
    values = values[good]
    if len(times) <= MOST_POINTS:
        axes.plot(times, values, ".", color=colour, markersize=3 if len(times) > 200 else 4.5, markeredgewidth=0)
        return
    edges = np.linspace(times[0], times[-1], min(_BINS, len(times) // 10) + 1)
    low, middle, high = np.array([_deciles(group) for group in np.split(values, times.searchsorted(edges[1:-1]))]).T
    fill_steps(axes, edges, low, high, color=colour, alpha=0.22)
    axes.plot((edges[1:] + edges[:-1]) / 2, middle, ".-", color=colour, markersize=1.5, linewidth=0.9)


def fill_steps(axes: Axes, edges: Floats, low: Floats, high: Floats, **options: Any) -> None:
    """A band that is level between each two edges. matplotlib's `stairs` takes a tenth of a second for one."""
    axes.fill_between(np.repeat(edges, 2)[1:-1], np.repeat(low, 2), np.repeat(high, 2), linewidth=0, **options)


def _deciles(values: Floats) -> Floats:
    """The 10th, 50th and 90th percentile, as `np.percentile` gives them at several times the cost."""
    if not len(values):
        return np.full(3, np.nan)
    return np.asarray(np.interp(_SHARES * (len(values) - 1), np.arange(len(values)), np.sort(values)))


def plot_wave(axes: Axes, times: Floats, values: Floats, colour: str = COLOURS[0], **options: Any) -> None:
    """A waveform, thinned to the lowest and highest sample of each dot's width. NaN stays a break in the line.

    Args:
        axes: The plot.
        times: The time of each sample.
        values: The samples.
        colour: The colour.
        options: Options of matplotlib's `plot`.
    """
    size = len(times) // MOST_POINTS
    if size > 2:
        whole = len(times) // size * size
        groups = values[:whole].reshape(-1, size)
        starts = np.arange(0, whole, size)
        kept = np.union1d(starts + groups.argmin(axis=1), starts + groups.argmax(axis=1))
        kept = np.concatenate([kept, np.arange(whole, len(times))])
        times = times[kept]
        values = values[kept]
    axes.plot(times, values, **{"color": colour, "linewidth": 0.9, **options})


def widen(axes: Axes) -> None:
    """Keep a steady value from being drawn as if it swung."""
    low, high = axes.get_ylim()
    if high - low < (least := LEAST_RANGE * abs(low + high) / 2):
        axes.set_ylim((low + high - least) / 2, (low + high + least) / 2)


def shade(axes: Axes, spans: Iterable[tuple[float, float]], colour: str = MUTED, alpha: float = 0.2) -> None:
    """Tint stretches of time, over the whole height.

    Args:
        axes: The plot.
        spans: The start and the end of each stretch.
        colour: The colour.
        alpha: Its opacity, from 0 to 1.
    """
    from matplotlib.collections import PolyCollection

    boxes = [[(start, 0), (start, 1), (end, 1), (end, 0)] for start, end in spans]
    tint = PolyCollection(boxes, facecolors=colour, alpha=alpha, linewidths=0, transform=axes.get_xaxis_transform())
    axes.add_collection(tint, autolim=False)


def data_address(figure: Figure) -> str:
    """A figure as the address of an image: SVG, which prints sharply, or PNG where that would be large."""
    kind = "svg+xml"
    image = image_of(figure, "svg") if _points(figure) <= _MOST_SVG_POINTS else b""
    if not image or len(image) > _MOST_SVG_BYTES:
        kind = "png"
        image = image_of(figure, "png")
    return f"data:image/{kind};base64,{b64encode(image).decode()}"


def image_of(figure: Figure, kind: Literal["svg", "png"]) -> bytes:
    """A figure as the content of a file."""
    image = BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|.*constrained_layout not applied|Matplotlib currently")
        _keep_text_plain(figure)
        figure.align_ylabels([axes for axes in figure.axes if axes.get_ylabel() and axes.get_subplotspec()])
        if layout := figure.get_layout_engine():  # once, where each saving would do it twice over
            layout.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(image, format=kind, dpi=170, metadata={"Date": None, "Creator": None} if kind == "svg" else None)
    return image.getvalue()


def _keep_text_plain(figure: Figure) -> None:
    from matplotlib.text import Text
    from matplotlib.ticker import FormatStrFormatter, LogFormatter, NullFormatter

    for text in figure.findobj(Text):
        text.set_parse_math(False)
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if isinstance(axis.get_major_formatter(), LogFormatter):  # its powers of ten are mathtext
            axis.set_major_formatter(FormatStrFormatter("%g"))
        if isinstance(axis.get_minor_formatter(), LogFormatter):
            axis.set_minor_formatter(NullFormatter())
    for text in figure.findobj(Text):  # an SVG file quotes each text, and XML allows no control character
        text.set_text("".join(sign if sign.isprintable() or sign == "\n" else " " for sign in text.get_text()))


def _points(figure: Figure) -> int:
    """How many its curves have. A marker counts as the four points that take as much room."""
    from matplotlib.collections import PolyCollection

    lines = [line for axes in figure.axes for line in axes.lines]
    bands = [each for axes in figure.axes for each in axes.collections if isinstance(each, PolyCollection)]
    paths = [path for band in bands if not band.get_rasterized() for path in band.get_paths()]
    return sum(map(len, paths)) + sum(
        np.size(line.get_xdata()) * (1 if line.get_marker() == "None" else 4) for line in lines
    )
