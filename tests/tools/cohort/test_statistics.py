"""The tests and estimates against their definitions, published examples and cohorts with no effect."""

from itertools import combinations, permutations, product

import numpy as np
import pytest
from scipy import stats

from pulsegraph.engine import UserError
from pulsegraph.tools.cohort import statistics
from pulsegraph.tools.cohort.cohort import Cohort
from pulsegraph.tools.cohort.comparisons import agreements, compare, correlate_covariates
from support.cohort import drifting_people, null_cohort, record

# Hollander and Wolfe's depression scores, for which R's wilcox.test gives the figures below.
BEFORE = np.array([1.83, 0.50, 1.62, 2.48, 1.68, 1.88, 1.55, 3.06, 1.30])
AFTER = np.array([0.878, 0.647, 0.598, 2.05, 1.06, 1.29, 1.06, 3.14, 1.29])


def test_a_change_is_that_of_the_textbook():
    found = statistics.compare_pairs(BEFORE - AFTER)
    assert (found.n, found.p) == (9, 20 / 512)
    assert (found.estimate, found.low, found.high) == pytest.approx((0.46, 0.01, 0.786))


@pytest.mark.parametrize(
    ("one", "other"), [([1, 1, 2], [3, 4, 4]), ([1, 4, 2.5, 7], [3, 8, 9, 10, 6]), ([1, 2, 2], [2, 3, 3, 5])]
)
def test_p_between_groups_is_exact_with_and_without_ties(one, other):
    ranks = stats.rankdata(one + other) - (len(one + other) + 1) / 2
    sums = np.abs([sum(each) for each in combinations(ranks, len(one))])
    assert statistics.compare_two(one, other).p == pytest.approx(np.mean(sums >= abs(ranks[: len(one)].sum())))


def test_p_within_people_is_exact_with_ties_and_zeros():
    ranks = np.array([1.5, 1.5, 3.5, 3.5, 5])
    sums = np.abs([ranks @ signs for signs in product((-1, 1), repeat=5)])
    assert statistics.compare_pairs([0, 0.3 - 0.2, -0.1, 2, 2, 3]).p == pytest.approx(np.mean(sums >= 12))
    assert statistics.compare_pairs([0, 0, 0]).p == 1


def test_the_interval_between_groups_holds_just_the_shifts_that_the_test_does_not_reject():
    random = np.random.default_rng(1)
    one, other = random.normal(1, 1, 7), random.normal(0, 1, 9)
    found = statistics.compare_two(one, other)
    for edge, outwards in ((found.low, -1e-6), (found.high, 1e-6)):
        inside, outside = (stats.mannwhitneyu(one - edge - step, other).pvalue for step in (-outwards, outwards))
        assert outside <= 0.05 < inside
        assert found.confidence_pct == pytest.approx(100 * (1 - outside))
    assert statistics.compare_two([1, 2, 3], [4, 5, 6]).confidence_pct == pytest.approx(90)


def test_three_groups_apart_have_the_p_of_their_six_orders():
    assert statistics.compare_many([[1, 2, 3], [4, 5, 6], [7, 8, 9]]).p == pytest.approx(6 / 1680)


def test_spearmans_p_is_exact_in_a_small_study():
    x, y = [1, 2, 3, 4, 5], [2, 1, 4, 4, 9]
    found = statistics.correlate(x, y)
    every = np.abs([np.corrcoef(stats.rankdata(x), each)[0, 1] for each in permutations(stats.rankdata(y))])
    assert found.estimate == pytest.approx(stats.spearmanr(x, y).statistic)
    assert found.p == pytest.approx(np.mean(every >= found.estimate - 1e-9))
    assert statistics.correlate(x, [3] * 5) is None


def test_the_correlation_within_people_is_that_of_a_model_with_an_intercept_for_each():
    random = np.random.default_rng(2)
    people = [
        (x, 30 * index - x + random.normal(size=5)) for index in range(8) for x in [random.normal(9 * index, 2, 5)]
    ]
    x, y = np.concatenate(people, axis=1)
    intercepts = np.repeat(np.eye(8), 5, axis=0)
    without, with_x = (np.linalg.lstsq(design, y)[1][0] for design in (intercepts, np.column_stack([intercepts, x])))
    found = statistics.correlate_within(people)
    assert np.corrcoef(x, y)[0, 1] > 0.9
    assert found.estimate == pytest.approx(-np.sqrt(1 - with_x / without))
    assert (found.n, found.p) == (8, 2 / 256)
    assert found.low < found.estimate < found.high < 0


def test_the_icc_is_that_of_shrout_and_fleiss():
    ratings = np.array([[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]], float)
    found = statistics.repeatability(ratings)
    assert (found.icc, found.low, found.high) == pytest.approx((0.29, 0.019, 0.76), abs=0.005)
    assert found.cv_pct == pytest.approx(100 * np.sqrt(6.26) / ratings.mean(), rel=0.001)
    assert np.isnan(statistics.repeatability(ratings - 5).cv_pct)


def test_holms_correction():
    assert statistics.holm([0.01, 0.04, 0.03, 0.005, 0.9]) == pytest.approx([0.04, 0.09, 0.09, 0.025, 0.9])


def test_cohorts_with_no_effect_give_no_more_than_the_promised_false_positives():
    cohorts = [null_cohort(seed) for seed in range(100)]
    tests = [compare(cohort) for cohort in cohorts]
    assert 0.02 < np.mean([each.result.p < 0.05 for own in tests for each in own]) < 0.06
    assert np.mean([any(each.p_holm < 0.05 for each in own) for own in tests]) <= 0.06
    assert 0.02 < np.mean([each.result.p < 0.05 for cohort in cohorts for each in correlate_covariates(cohort)]) < 0.08
    assert np.mean([statistics.correlate_within(drifting_people(seed, 8)).p < 0.05 for seed in range(200)]) < 0.08


def test_six_people_at_two_visits_are_six():
    records = [
        record(f"P{n}", {"all": 7.0 + n + visit / 10}, str(visit), "ab"[n // 3]) for n in range(6) for visit in (2, 1)
    ]
    found = {(each.factor, each.compared, each.within): each.result for each in compare(Cohort(records))}
    assert (found["group", "b - a", "visit 1"].n, found["group", "b - a", "visit 1"].p) == (6, 0.1)
    assert found["visit", "visit 2 - visit 1", ""].estimate == pytest.approx(0.1)
    assert max(each.n for each in found.values()) == 6


def test_a_change_is_taken_only_from_visits_that_have_both_conditions():
    records = [record("A", {"rest": 5.0, "cold": 6.0}, "1"), record("A", {"rest": 9.0, "cold": None}, "2")]
    cohort = Cohort(records)
    assert cohort.measures[0].changes("condition")[0].values == {"A": 1.0}
    assert compare(cohort) == list(agreements(cohort)) == []


def test_repeats_other_units_and_an_outcome_that_nobody_has_are_told():
    records = [record("A", {"all": 5.0}), record("A", {"all": 7.0}), record("B", {"all": 800.0}, unit="cm/s")]
    cohort = Cohort([*records, record("C", {"all": None}, measure="peak_pct")])
    assert cohort.measures[0].at_levels()[0].values == {"A": 6.0}
    for words in ("several recordings of one visit for A", "not in m/s for B", "No recording has a value of Peak"):
        assert words in " ".join(cohort.warnings)
    with pytest.raises(UserError, match="Did you mean 'pwv_m_s'"):
        Cohort(records, outcomes=["pwv_ms"])
