"""Rank tests with exact or permutation P, their estimates, and measures of agreement. Each value is one person's."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from pulsegraph.engine import Floats

LEAST_PEOPLE = 3
_ALPHA = 0.05
_RESAMPLES = 9999
_MOST_EXACT_PAIRS = 10_000
_DIGITS = 10  # values that agree this far are ties, whatever rounding their subtraction has met


class Inference(NamedTuple):
    """The result of one test. The interval is that of the estimate."""

    test: str
    n: int
    p: float
    estimate: float = math.nan
    low: float = math.nan
    high: float = math.nan
    confidence_pct: float = math.nan


class Repeatability(NamedTuple):
    """How well the visits of the same people agree."""

    n: int
    icc: float
    low: float
    high: float
    within_sd: float
    cv_pct: float


def compare_pairs(differences: Sequence[float]) -> Inference:
    """Wilcoxon's signed-rank test against no change, with the Hodges-Lehmann estimate of the change."""
    sample = _rounded(differences)
    return _with_shift("Wilcoxon signed-rank", _signed_rank_p(sample), sample)


def compare_two(values: Sequence[float], reference: Sequence[float]) -> Inference:
    """Mann and Whitney's test, with the Hodges-Lehmann estimate of how far `values` lie above `reference`."""
    samples = _rounded(values), _rounded(reference)
    return _with_shift("Mann-Whitney", _rank_sum_p(*samples), *samples)


def compare_many(groups: Sequence[Sequence[float]]) -> Inference:
    """Kruskal and Wallis's test."""

    def statistic(*ranks: Floats, axis: int) -> Any:
        return sum(each.sum(axis=axis) ** 2 / each.shape[axis] for each in ranks)

    ranks = _pooled_ranks(*map(_rounded, groups))
    return Inference("Kruskal-Wallis", sum(map(len, groups)), float(_permute(ranks, statistic, "independent").pvalue))


def correlate(x: Sequence[float], y: Sequence[float]) -> Inference | None:
    """Spearman's correlation, with Bonett and Wright's interval. None if either does not vary."""
    ranks = [_pooled_ranks(_rounded(each))[0] - (len(each) + 1) / 2 for each in (x, y)]
    size = math.sqrt((ranks[0] @ ranks[0]) * (ranks[1] @ ranks[1]))
    if not size:
        return None
    product = float(ranks[0] @ ranks[1])
    null = _null_products(tuple(np.sort(ranks[0])), tuple(np.sort(ranks[1])))
    observed = int(math.factorial(len(x)) > _RESAMPLES)  # a sample of the orders must count the observed one too
    p = (np.count_nonzero(null >= abs(product) - 1e-9) + observed) / (len(null) + observed)
    r = product / size
    if len(x) <= LEAST_PEOPLE or abs(r) > 1 - 1e-9:
        return Inference("Spearman", len(x), p, r)
    return Inference("Spearman", len(x), p, r, *_fisher_interval(r, 1.96 * math.sqrt((1 + r**2 / 2) / (len(x) - 3))))


def correlate_within(people: Sequence[tuple[Floats, Floats]]) -> Inference | None:
    """The repeated-measures correlation of Bakdash and Marusich. None if too few people vary in both.

    A person's successive values are not independent, so P comes from turning whole people's slopes over, and the
    interval from leaving out one person at a time.
    """
    from scipy.stats import t

    centred = [(x - x.mean(), y - y.mean()) for x, y in people if len(x) and np.ptp(x) and np.ptp(y)]
    if len(centred) < LEAST_PEOPLE:
        return None
    sums = np.array([[x @ y, x @ x, y @ y] for x, y in centred])
    count = len(sums)
    total = sums.sum(axis=0)
    r = float(total[0] / math.sqrt(total[1] * total[2]))
    rest = total - sums
    without_each = np.arctanh(np.clip(rest[:, 0] / np.sqrt(rest[:, 1] * rest[:, 2]), -0.999999, 0.999999))
    half_width = t.ppf(1 - _ALPHA / 2, count - 1) * math.sqrt((count - 1) * without_each.var())
    p = float(_permute([sums[:, 0]], _size_of_sum, "samples").pvalue)
    return Inference("Repeated-measures correlation", count, p, r, *_fisher_interval(r, half_width))


def repeatability(table: Floats) -> Repeatability | None:
    """ICC(2,1) of McGraw and Wong, and the SD within a person. `table` has a row for each person, and no gaps."""
    from scipy.stats import f

    n, k = table.shape
    mean = table.mean()
    of_people = k * table.mean(axis=1).var(ddof=1)
    of_visits = n * table.mean(axis=0).var(ddof=1)
    residuals = table - table.mean(axis=1, keepdims=True) - table.mean(axis=0) + mean
    of_error = (residuals**2).sum() / ((n - 1) * (k - 1))
    if of_people <= 0 or of_error <= 1e-12 * of_people:
        return None
    icc = (of_people - of_error) / (of_people + (k - 1) * of_error + k * (of_visits - of_error) / n)
    a = k * icc / (n * (1 - icc)) * of_visits
    b = (1 + k * icc * (n - 1) / (n * (1 - icc))) * of_error
    freedom = (a + b) ** 2 / (a**2 / (k - 1) + b**2 / ((n - 1) * (k - 1)))
    lower = f.ppf(1 - _ALPHA / 2, n - 1, freedom)
    upper = f.ppf(1 - _ALPHA / 2, freedom, n - 1)
    noise = k * of_visits + (k * n - k - n) * of_error
    with np.errstate(invalid="ignore", over="ignore"):  # there is no interval where the degrees of freedom vanish
        low = n * (of_people - lower * of_error) / (lower * noise + n * of_people)
        high = n * (upper * of_people - of_error) / (noise + n * upper * of_people)
    within_sd = math.sqrt(table.var(axis=1, ddof=1).mean())
    has_one_sign = (table > 0).all() or (table < 0).all()
    cv_pct = 100 * within_sd / abs(mean) if has_one_sign else math.nan
    return Repeatability(n, float(icc), float(low), float(high), within_sd, float(cv_pct))


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's step-down correction."""
    order = np.argsort(p_values)
    corrected = np.empty(len(order))
    corrected[order] = np.maximum.accumulate(np.asarray(p_values, float)[order] * np.arange(len(order), 0, -1))
    return np.minimum(corrected, 1.0).tolist()  # type: ignore[no-any-return]


def _rounded(values: Sequence[float]) -> Floats:
    return np.array([float(f"{value:.{_DIGITS}g}") for value in values])


def _pooled_ranks(*samples: Floats) -> list[Floats]:
    from scipy.stats import rankdata

    return np.split(rankdata(np.concatenate(samples)), np.cumsum([len(each) for each in samples[:-1]], dtype=int))


def _permute(samples: Sequence[Floats], statistic: Callable[..., Any], kind: str) -> Any:
    """Every rearrangement if they are few, else a seeded sample of them. A large statistic speaks against chance."""
    from scipy.stats import permutation_test

    options = {"n_resamples": _RESAMPLES, "alternative": "greater", "batch": 2000, "rng": 0}
    return permutation_test(samples, statistic, permutation_type=kind, vectorized=True, **options)


def _size_of_sum(values: Floats, *_: Floats, axis: int) -> Any:
    return np.abs(values.sum(axis=axis))


@lru_cache(maxsize=64)
def _null_products(x: tuple[float, ...], y: tuple[float, ...]) -> Floats:
    """Without ties these depend on the number of people alone, so most measures share them."""
    found = _permute([np.array(x)], lambda ranks, axis: np.abs(ranks @ np.array(y)), "pairings")
    return np.asarray(found.null_distribution)


def _signed_rank_p(differences: Floats) -> float:
    from scipy.stats import wilcoxon

    changes = differences[differences != 0]
    if len(changes) < 2:
        return 1.0
    if len(set(np.abs(changes))) == len(changes) and len(changes) ** 2 <= 4 * _MOST_EXACT_PAIRS:
        return float(wilcoxon(changes, method="exact").pvalue)
    return float(_permute([np.sign(changes) * _pooled_ranks(np.abs(changes))[0]], _size_of_sum, "samples").pvalue)


def _rank_sum_p(values: Floats, reference: Floats) -> float:
    """With ties, scipy's own test would fall back on an approximation, which is far too low in a small study."""
    from scipy.stats import mannwhitneyu

    count = len(values) + len(reference)
    if len({*values, *reference}) == count and len(values) * len(reference) <= _MOST_EXACT_PAIRS:
        return float(mannwhitneyu(values, reference, method="exact").pvalue)
    ranks = [each - (count + 1) / 2 for each in _pooled_ranks(values, reference)]
    return float(_permute(ranks, _size_of_sum, "independent").pvalue)


def _with_shift(test: str, p: float, *samples: Floats) -> Inference:
    shifts = _shifts(*samples)
    beyond, confidence = _interval_rank(*map(len, samples))
    interval = float(shifts[beyond]), float(shifts[-1 - beyond])
    return Inference(test, sum(map(len, samples)), p, float(np.median(shifts)), *interval, 100 * confidence)


def _shifts(values: Floats, reference: Floats | None = None) -> Floats:
    """In order: the differences between two samples, or else the means of all pairs within one."""
    if reference is not None:
        return np.sort(np.subtract.outer(values, reference), axis=None)
    return np.sort(np.add.outer(values, values)[np.triu_indices(len(values))] / 2)


@cache
def _interval_rank(*sizes: int) -> tuple[int, float]:
    """How many shifts lie beyond each end of the interval, and its confidence, which in a tiny study is under 95%.

    The interval holds the shifts that the test does not reject. Any sample without ties serves to find them.
    """
    random = np.random.default_rng(0)
    values, *reference = (random.normal(size=size) for size in sizes)
    shifts = _shifts(values, *reference)
    between = np.append(shifts[0] - 1, (shifts[1:] + shifts[:-1]) / 2)

    def p_at(rank: int) -> float:
        shifted = values - between[rank]
        return _rank_sum_p(shifted, *reference) if reference else _signed_rank_p(shifted)

    beyond = max(bisect_right(range(len(shifts) // 2), _ALPHA, key=p_at) - 1, 0)
    return beyond, 1 - p_at(beyond)


def _fisher_interval(r: float, half_width: float) -> tuple[float, float, float]:
    z = math.atanh(min(max(r, -0.999999), 0.999999))
    return math.tanh(z - half_width), math.tanh(z + half_width), 100 * (1 - _ALPHA)
