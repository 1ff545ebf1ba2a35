"""One quantity, group by group."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pulsegraph.nodes.views.report import Quantity

from .patients import Patient

LEAST_FOR_TEST = 3


class Quartiles(NamedTuple):
    """The values of one group."""

    n: int
    median: float
    q1: float
    q3: float


def values_of(patients: Sequence[Patient], quantity: Quantity) -> list[float]:
    """Those that are known."""
    values = (each.values.get(quantity, math.nan) for each in patients)
    return list(filter(math.isfinite, values))


def quartiles_of(values: Sequence[float]) -> Quartiles:
    """NaN for no values."""
    return Quartiles(len(values), *(np.quantile(values, [0.5, 0.25, 0.75]).tolist() if values else [math.nan] * 3))


def p_value(groups: Sequence[Sequence[float]]) -> float:
    """Mann and Whitney's two-sided test for two groups, and Kruskal and Wallis's for more. NaN if any is too small."""
    if len(groups) < 2 or min(map(len, groups)) < LEAST_FOR_TEST or np.ptp(np.concatenate(groups)) == 0:
        return math.nan
    from scipy.stats import kruskal, mannwhitneyu

    return float((mannwhitneyu if len(groups) == 2 else kruskal)(*groups).pvalue)
