"""A state's representative beat, and its two-stage Gaussian decomposition (Grabovskis et al. 2015).

Times are shares of the beat's length.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pulsegraph.engine import Floats

from ..contours import POINTS, Contour

LEAST_BEATS = 3
TIMES = np.arange(POINTS) / POINTS

_LEAD = POINTS // 5  # how long before its foot a beat may begin
_EDGE = 1e-3


class GaussianFit(NamedTuple):
    """Four Gaussians. In stage 1, g2 and g4 have no height."""

    heights: Floats
    means: Floats
    widths: Floats
    residual: float
    """The root mean square, as a share of the beat's height."""
    at_limit: str
    """The constraints that the fit ran into."""

    def parts(self) -> Floats:
        """The four components on `TIMES`."""
        return _parts(self.heights, self.means, self.widths)


def representative(contours: Sequence[Contour]) -> tuple[Floats | None, int]:
    """The median of the beats of usual length and shape, from its minimum on and at unit height; and their number."""
    if len(contours) < LEAST_BEATS:
        return None, 0
    lengths = np.array([contour.duration_ms for contour in contours])
    off = abs(lengths - np.median(lengths))
    shapes = np.array([contour.shape for contour in contours])[off <= np.median(off) + 1e-6]
    squares = (shapes - shapes.mean(axis=0)) ** 2
    shapes = shapes[(squares <= np.sqrt(squares.mean(axis=0))).all(axis=1)]
    if len(shapes) < LEAST_BEATS:
        return None, len(shapes)
    beat = np.median(shapes, axis=0)
    calm = np.mean([np.roll(beat, shift) for shift in range(-10, 11)], axis=0)  # so that noise sets neither 0 nor 1
    start = POINTS - _LEAD + int(calm[-_LEAD:].argmin())
    return (np.roll(beat, -start) - calm[start]) / (calm.max() - calm[start]), len(shapes)


def fit_occluded(beat: Floats) -> GaussianFit:
    """Stage 1: g1 and a later, lower g3."""

    def model(x: Floats) -> tuple[Floats, Floats, Floats]:
        height, share, mean, gap, first, third = x
        return (
            height * np.array([1, 0, share, 0]),
            mean + np.array([0, 0, gap, gap]),
            np.array([first, first, third, third]),
        )

    peak = min(TIMES.item(beat.argmax()), 0.7)
    starts = [[0.8, 0.5, max(0.9 * peak, 0.02), gap, 0.06, 0.1] for gap in (0.1, 0.2, 0.35)]
    bounds = [0, 0, 0, 0, 0.01, 0.01], [2, 1, 0.8, 0.8, 0.5, 0.5]
    return _best(beat, model, starts, bounds, ("H1", "0 < H3 < H1", "μ1", "μ3 > μ1", "σ1", "σ3"))


def fit_open(beat: Floats, occluded: GaussianFit) -> GaussianFit:
    """Stage 2: g1 and g3 keep their widths and distance, and each has an echo after one shared delay."""
    gap = occluded.means[2] - occluded.means[0]

    def model(x: Floats) -> tuple[Floats, Floats, Floats]:
        height, second, third, fourth, mean, delay = x
        heights = height * np.array([1, second, third, fourth * min(second, third)])
        return heights, mean + np.array([0, delay, gap, gap + delay]), occluded.widths

    mean = float(
        np.clip(occluded.means[0] + TIMES[beat.argmax()] - TIMES[occluded.parts().sum(axis=0).argmax()], 0.01, 0.7)
    )
    starts = [[0.8, 0.4, 0.5, 0.5, mean, delay] for delay in (0.1, 0.18, 0.26, 0.34, 0.45)]
    bounds = [0, 0, 0, 0, 0, 0.02], [2, 1, 1, 1, 0.8, 0.7]
    return _best(beat, model, starts, bounds, ("H1", "0 < H2 < H1", "0 < H3 < H1", "0 < H4 < H2, H3", "μ1", "μ2 − μ1"))


def _parts(heights: Floats, means: Floats, widths: Floats) -> Floats:
    return np.asarray(heights[:, None] * np.exp(-0.5 * ((TIMES - means[:, None]) / widths[:, None]) ** 2))


def _best(
    beat: Floats,
    model: Callable[[Floats], tuple[Floats, Floats, Floats]],
    starts: Sequence[Sequence[float]],
    bounds: tuple[Sequence[float], Sequence[float]],
    names: Sequence[str],
) -> GaussianFit:
    """The least squares from several starts. The models make every constraint a bound on one parameter."""
    from scipy.optimize import least_squares

    fits = [least_squares(lambda x: _parts(*model(x)).sum(axis=0) - beat, start, bounds=bounds) for start in starts]
    best = min(fits, key=lambda fit: float(fit.cost))
    touching = np.minimum(best.x - bounds[0], bounds[1] - best.x) < _EDGE
    at_limit = "; ".join(name for name, touches in zip(names, touching, strict=True) if touches)
    return GaussianFit(*model(best.x), float(np.sqrt(np.mean(best.fun**2))), at_limit)
