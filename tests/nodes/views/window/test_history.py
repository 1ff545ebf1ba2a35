from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pulsegraph.nodes.views.window.history import SampleHistory, TrendHistory, thin


def test_samples_keep_the_last_two_minutes_in_the_same_memory():
    samples, times = SampleHistory(10.0), np.arange(20_000) / 10
    size = samples._data.nbytes
    for part in np.split(times, [7, 100, 5000, *range(5100, 20_000, 100)]):
        samples.add(part, part * 2, None)
    kept, values = samples.between(1880.0, 2000.0)
    np.testing.assert_array_equal(kept, times[18_799:])
    np.testing.assert_array_equal(values, kept * 2)
    assert samples._data.nbytes == size


@given(st.lists(st.integers(1, 99), unique=True))
def test_gaps_are_the_same_for_any_chunking(cuts):
    samples, times, values = SampleHistory(10.0), np.arange(100) / 10, np.ones(100)
    values[:3] = values[20:30] = values[50] = np.nan
    for start, stop in pairwise([0, *sorted(cuts), 100]):
        samples.add(times[start:stop], values[start:stop], "dropout" if stop == 100 else None)
    assert samples.missing
    samples.add(np.array([10.5]), np.ones(1), None)
    assert list(samples.gaps) == [(1.9, 3.0), (4.9, 5.1), (9.9, 10.5)]
    assert np.isnan(samples.between(9.8, 10.5)[1]).any()


def test_thinning_keeps_a_spike_of_one_sample_and_a_gap():
    times, values = np.arange(10_000) / 1000, np.zeros(10_000)
    values[1234], values[5678], values[8000] = 5.0, -3.0, np.nan
    x, y = thin(times, values, 1 / 64)
    assert len(x) < 1300
    assert (np.nanmax(y), np.nanmin(y)) == (5.0, -3.0)
    assert [x[np.nanargmax(y)], x[np.nanargmin(y)], x[np.isnan(y)][0]] == pytest.approx([1.234, 5.678, 8], abs=1 / 64)


def test_a_trend_of_three_days_has_every_value_in_a_thousand_bins():
    times = np.arange(0, 72 * 3600.0)
    times = times[(times < 100_000) | (times > 120_000)]
    values = np.random.default_rng(0).normal(8, 1, len(times))
    trend = TrendHistory()
    for part in np.array_split(np.arange(len(times)), 500):
        trend.add(times[part], values[part])
    groups = np.split(values, np.flatnonzero(np.diff(times // trend.width_s)) + 1)
    assert 512 < len(groups) <= 1024
    expected = [[group.mean(), group.min(), group.max()] for group in groups]
    np.testing.assert_allclose(np.transpose(trend.points()[1:]), expected)
