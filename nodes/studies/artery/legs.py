"""Whether a Doppler index differs between the legs, by the rule of the bilateral study."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

BEATS = 30
MOST_P = 0.05
LEAST_D = 1.2


def difference(left: Sequence[float], right: Sequence[float]) -> dict[str, Any]:
    """Welch's two-sided t test and Cohen's d, on the first 30 values of each leg. With fewer there is no verdict."""
    from scipy.special import stdtr

    legs = [np.array([value for value in each if math.isfinite(value)][:BEATS]) for each in (left, right)]
    found: dict[str, Any] = {"beats": min(map(len, legs))}
    if found["beats"] < BEATS:
        return found | dict.fromkeys(("left", "right", "p", "cohen_d", "differs"))
    means = np.mean(legs, axis=1)
    variances = np.var(legs, axis=1, ddof=1)
    found |= {"left": float(means[0]), "right": float(means[1])}
    if variances.sum() <= 1e-20 * np.square(means).sum():  # as for a diameter that was typed in
        return found | dict.fromkeys(("p", "cohen_d", "differs"))
    d = float((means[0] - means[1]) / math.sqrt(variances.mean()))
    freedom = (BEATS - 1) * variances.sum() ** 2 / np.square(variances).sum()
    p = float(2 * stdtr(freedom, -abs(d) * math.sqrt(BEATS / 2)))
    return found | {"p": p, "cohen_d": d, "differs": p < MOST_P and abs(d) >= LEAST_D}
