"""The highest and the mean velocity in each column of a Doppler spectrum."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from pulsegraph.engine import Floats

from ...kernels.jit import prepare
from ...kernels.spectrum import best_path, outer_edges
from .pictures import Pixels
from .regions import SpectrumRegion

OFF_SCALE = "spectrum off its scale"
BLANK = "spectrum blank"
Mask: TypeAlias = NDArray[np.bool_]

_LUMA = np.array([0.299, 0.587, 0.114])
_BASELINE_PIXELS = 2.5  # to either side of it
_FOREIGN = 45.0  # how far a colour lies from the map's for its brightness, if the scanner drew it on top
_LEAST_ABOVE = 8.0  # grey levels over the background
# Grey is the logarithm of power, so the edge lies a fixed number of levels under a column's brightest part.
_RANGE = 110.0

# The SD of the blur along time, and the span of the envelope's median.
_ALONG_S = 0.004
_STEADY_S = 0.02

# A thin line, this much brighter than its sides and along the edge for half of this time, is the scanner's trace.
_LINE = 30.0
_TRACE_S = 0.6
_FULL_LEVEL = 240.0  # in a picture that is dimmer than this, the line may be as much fainter
_BEND_COST = 2.0

# A narrower line is a mark on a peak.
_MARK_PIXELS = 20
_MARK_S = 0.065

_STEEP_S = 0.04  # for this long a trace may be too steep to stand out
_CONTEXT_S = 1.5  # the side with more flow over this time is the artery's
_OTHER_SIDE = 2.0  # how much more the other side needs to count as reverse flow
_SPIKE_S = 0.02  # what towers over its neighbours for less than this is a cursor or a scale's ticks
_ABRUPT_PIXELS = 12
_ABRUPT_SHARE = 0.25


class Envelope(NamedTuple):
    """By column, in m/s. Where there is no value, `reasons` says why."""

    peak: Floats
    mean: Floats
    reasons: NDArray[np.str_]


def trace(pixels: Pixels, box: SpectrumRegion) -> Envelope:
    """`pixels` are the rows of the box, for any number of consecutive columns."""
    prepare(outer_edges, best_path)
    luma = pixels @ _LUMA
    heights = box.baseline_y - np.arange(*box.y)
    clear = np.abs(heights) > _BASELINE_PIXELS
    bare = _filled(luma, ndimage.binary_dilation(_foreign(pixels, luma, clear), iterations=2) & clear[:, None])
    floor = _floor(bare[clear])
    sides = []
    for rows in (np.flatnonzero(clear & (heights > 0))[::-1], np.flatnonzero(clear & (heights < 0))):
        sides.append(_side(bare[rows], pixels[rows], np.abs(heights[rows]), floor, box.px_per_s))
    above, below = (ndimage.uniform_filter1d(side.flow, 3) for side in sides)
    lead = ndimage.uniform_filter1d(above - below, round(_CONTEXT_S * box.px_per_s))
    upwards = np.where(lead >= 0, _OTHER_SIDE * above >= below, above > _OTHER_SIDE * below)
    peak, mean, _, off_scale = np.where(upwards, sides[0], sides[1])
    reasons = np.where(off_scale > 0, OFF_SCALE, np.where(_blank(peak), BLANK, ""))
    factor = np.where(reasons == "", np.where(upwards, 1, -1) / box.px_per_m_s, np.nan)
    return Envelope(peak * factor, mean * factor, reasons)


class _Side(NamedTuple):
    """By column, in pixels from the baseline."""

    edge: Floats
    mean: Floats
    flow: Floats
    off_scale: Floats


def _side(bare: Floats, pixels: Pixels, heights: Floats, floor: float, px_per_s: float) -> _Side:
    """The rows run away from the baseline."""
    if len(heights) < 8:
        return _Side(*np.zeros((4, bare.shape[1])))
    blurred = ndimage.gaussian_filter(bare, (0.8, _ALONG_S * px_per_s), mode="nearest")
    brightest = ndimage.uniform_filter1d(ndimage.uniform_filter1d(blurred, 5, axis=0).max(axis=0), 3)
    outer_edges(blurred - np.maximum(brightest - _RANGE, floor), rows := np.empty(bare.shape[1]))
    rows = ndimage.median_filter(rows, round(_STEADY_S * px_per_s / 2 - 0.5) * 2 + 1, mode="nearest")
    usual = ndimage.median_filter(rows, 2 * round(max(_SPIKE_S * px_per_s, 3)) + 1, mode="mirror")
    rows = _along_trace(np.where(rows > 2 * usual + 3 * _ABRUPT_PIXELS, usual, rows), pixels, px_per_s)
    edge = np.where(rows >= 0, heights[0] + rows, 0.0)
    weights = np.maximum(bare - floor, 0) * (heights[:, None] <= edge)
    flow = heights @ weights
    return _Side(edge, flow / np.maximum(weights.sum(axis=0), 1e-9), flow, (rows >= len(heights) - 1).astype(float))


def _foreign(pixels: Pixels, luma: Floats, rows: Mask) -> Mask:
    """A map gives each brightness one colour, be it grey or tinted. It is learnt from the picture."""
    tints = pixels[..., ::2] - luma[..., None]
    levels = (luma / 16).astype(int)
    own_levels = levels[rows].ravel()
    own_tints = tints[rows].reshape(-1, 2)
    counts = np.bincount(own_levels, minlength=16)
    # The brightest levels may hold nothing but what was drawn on top, so the map goes on from those below.
    common = np.flatnonzero(counts > 0.02 * counts[2:].sum())
    usual = np.array([np.median(own_tints[own_levels == level], axis=0) for level in common])
    mapped = np.stack([np.interp(luma / 16, common + 0.5, each) for each in usual.T], axis=-1)
    found: Mask = np.hypot(*np.moveaxis(tints - mapped, -1, 0)) > _FOREIGN
    return found


def _filled(luma: Floats, hidden: Mask) -> Floats:
    """A hidden pixel gets the darker of the nearest open ones above and below it."""
    index = np.arange(len(luma))[:, None]
    above = np.maximum.accumulate(np.where(hidden, 0, index), axis=0)
    below = np.minimum.accumulate(np.where(hidden, len(luma) - 1, index)[::-1], axis=0)[::-1]
    shown = np.where(hidden, 0.0, luma)
    filled: Floats = np.minimum(np.take_along_axis(shown, above, 0), np.take_along_axis(shown, below, 0))
    return filled


def _floor(bare: Floats) -> float:
    """What the background seldom reaches, by the darkest quarter of the rows."""
    dark = bare[np.argsort(bare.mean(axis=1))[: max(len(bare) // 4, 1)]]
    middle, high = np.percentile(dark, [50, 84])
    return float(middle + max(_LEAST_ABOVE, 2.5 * (high - middle)))


def _along_trace(rows: Floats, pixels: Pixels, px_per_s: float) -> Floats:
    """The scanner's own trace hides the edge, so where there is one the envelope follows it."""
    gain = _FULL_LEVEL / np.clip(pixels[..., :2].max(), _FULL_LEVEL / 2, _FULL_LEVEL)
    line = gain * _thin_lines(pixels)
    upright = gain * _thin_lines(pixels.swapaxes(0, 1)).T
    labels, _ = ndimage.label(np.maximum(line, upright) > _LINE, np.ones((3, 3)))
    widths = np.array([0, *(across.stop - across.start for _, across in ndimage.find_objects(labels))])
    long = widths[labels] >= max(_MARK_PIXELS, _MARK_S * px_per_s)
    # A mark may touch the spectrum's fringe, and so seem long. It still has the trace beneath it.
    beneath = np.pad(ndimage.maximum_filter1d(long, 7, axis=0), ((8, 0), (0, 0)))[:-8]
    line[~long | beneath] = 0
    index = np.arange(len(line))[:, None]
    columns = np.arange(len(rows))
    line[(np.abs(index - rows) > 8 + 0.2 * rows) | (rows < 0)] = 0
    best_path(np.sqrt(line * _LINE), _BEND_COST, path := np.empty(len(rows)))
    on_it = line[path.astype(int), columns] > _LINE
    traced = ndimage.uniform_filter1d(on_it.astype(float), round(_TRACE_S * px_per_s)) > 0.5
    if not (on_it & traced).any():
        return rows
    near = line * (np.abs(index - path) <= 2)
    middles = (near * index).sum(axis=0)[on_it] / near.sum(axis=0)[on_it]
    near_it = ndimage.maximum_filter1d(on_it, 2 * round(_STEEP_S * px_per_s / 2) + 1)
    return np.where(traced & near_it & (rows >= 0), np.interp(columns, columns[on_it], middles), rows)


def _thin_lines(pixels: Pixels) -> Floats:
    """How much redder or greener each pixel is than those a little above and below it."""
    levels = np.pad(pixels[..., :2].astype(np.int16), ((3, 3), (0, 0), (0, 0)), "edge")
    above = np.minimum(levels[:-6], levels[1:-5])
    below = np.minimum(levels[6:], levels[5:-1])
    found: Floats = (levels[3:-3] - np.maximum(above, below)).max(axis=-1).clip(0).astype(float)
    return found


def _blank(peak: Floats) -> Mask:
    """Dark columns that cut off a steady flow are the bar that erases or a loss of signal, and no stop of the blood."""
    dark = peak == 0
    blank: Mask = np.zeros_like(dark)
    for (run,) in ndimage.find_objects(ndimage.label(dark)[0]):
        beside = [peak[index] for index in (run.start - 3, run.stop + 2) if 0 <= index < len(peak)]
        others = np.delete(dark, run)
        if beside and min(beside) > max(_ABRUPT_PIXELS, _ABRUPT_SHARE * peak.max()) and others.mean() < 0.05:
            blank[max(run.start - 2, 0) : run.stop + 2] = True
    return blank
