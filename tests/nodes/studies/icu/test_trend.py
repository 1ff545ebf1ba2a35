import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pulsegraph.engine import Graph, UserError
from support import Rows
from support.trend import minutes, pulse, trend_graph

NAN = np.nan


def test_median_and_spread_are_those_of_the_good_beats():
    random = np.random.default_rng(1)
    values, bad = random.normal(-0.7, 0.1, 180), random.random(180) < 0.2
    beats = [pulse(i, "motion" * int(bad[i]), b_a=9.0 if bad[i] else values[i]) for i in range(180)]
    beats.append(pulse(179.999, "motion"))  # so that the last minute is whole
    trend = trend_graph(beats).run()["trend"]
    assert_array_equal(trend["time_s"], [0, 60, 120])
    for minute, (own, left_out) in enumerate(zip(values.reshape(3, 60), bad.reshape(3, 60), strict=True)):
        low, middle, high = np.percentile(own[~left_out], [25, 50, 75])
        assert trend["b_a"][minute] == pytest.approx(middle, rel=1e-5)
        assert trend["b_a_iqr"][minute] == pytest.approx(high - low, rel=1e-5)
        assert trend["usable_pct"][minute] == pytest.approx(100 * np.mean(~left_out), abs=0.06)


def test_a_minute_without_enough_good_signal_is_empty_and_says_why():
    shaken = [pulse(120.5 + i, "motion" * (i >= 20)) for i in range(60)]
    trend = trend_graph([*minutes([1, None]), *shaken, *minutes([2], first=3)]).run()["trend"]
    assert_array_equal(trend["amplitude"], [1, NAN, NAN, 2])
    assert_array_equal(trend["heart_rate_bpm"], [60, NAN, NAN, 60])
    assert trend["reason"].tolist() == ["", "no signal", "motion", ""]
    assert trend["ok"].tolist() == [True, False, False, True]
    assert_allclose(trend["usable_pct"][1:3], [0, 33.3])


def test_a_measure_that_few_beats_have_is_empty():
    trend = trend_graph([pulse(i, d_s_ratio=0.5 if i < 10 or i >= 80 else NAN) for i in range(120)]).run()["trend"]
    assert_array_equal(trend["d_s_ratio"], [NAN, 0.5])


def test_the_pause_after_an_ectopic_beat_is_no_heart_rate():
    beats = [pulse(i, "ectopic", rate_bpm=90.0) if i % 2 else pulse(i, rate_bpm=45.0) for i in range(60)]
    trend = trend_graph(beats).run()["trend"]
    assert trend["amplitude"][0] == 1
    assert trend["heart_rate_bpm"][0] == 60


def test_no_heart_rate_is_given_where_many_intervals_may_hide_a_beat():
    beats = [pulse(i, rate_bpm=NAN if i % 4 == 0 and i > 60 else 60.0) for i in range(120)]
    assert_array_equal(trend_graph(beats).run()["trend"]["heart_rate_bpm"], [60, NAN])


def test_the_baseline_is_the_median_of_the_first_usable_minutes():
    result = trend_graph(minutes([1, None, 50, 2, 5, None, 7]), baseline_s=180).run()
    assert_array_equal(result["trend"]["amplitude_change"], [NAN, NAN, NAN, NAN, 3, NAN, 5])
    assert result.summary["trend"]["baseline"]["amplitude"] == 2
    assert result.summary["trend"]["baseline_end_s"]["amplitude"] == 240


def test_each_marker_starts_the_baseline_anew():
    markers = [(30.0, "turned"), (70.0, "Study start"), (290.0, "study  START")]
    graph = trend_graph(minutes([1, 2, 3, 4, 5, 6, 9]), markers, baseline_s=60, baseline_marker="study start")
    trend = graph.run()["trend"]
    assert_array_equal(trend["inclusion_s"], [NAN, 70, 70, 70, 290, 290, 290])
    assert_array_equal(trend["amplitude_change"], [NAN, NAN, NAN, 1, NAN, NAN, 3])


def test_a_marker_that_never_comes_is_told():
    result = trend_graph(minutes([1, 2]), [(5.0, "other")], baseline_s=60, baseline_marker="start").run()
    assert result.summary["trend"]["baseline"]["amplitude"] is None
    assert "no marker 'start' came" in result.info["notices"][0]["text"]


def test_hours_and_the_comparisons_after_inclusion():
    levels = [*range(60), *[None] * 50, *[7] * 10, *[100] * 70]
    result = trend_graph(minutes(levels), compare_h=[1, 2, 3, 4]).run()
    hours, found = result["trend.hours"], result.summary["trend"]
    assert_array_equal(hours["time_s"], [0, 3600, 7200])
    assert_array_equal(hours["amplitude"], [29.5, NAN, 100])
    assert_array_equal(hours["amplitude_change"], [27.5, NAN, 98])
    assert hours["amplitude_iqr"][0] == 29.5
    assert_allclose(hours["usable_pct"], [100, 16.7, 100], atol=0.1)
    assert [found[f"at_{h}_h"]["amplitude_change"] for h in (1, 2, 3)] == [27.5, None, 98]
    assert found["at_4_h"] is None


def test_pressure_in_kpa_becomes_mmhg():
    times = np.arange(61 * 50) / 50
    wave = 13 + 3 * np.sin(2 * np.pi * times)
    graph = Graph().add("ppg", Rows, rows=minutes([1])).add("source", "input", from_={"p": wave}, rate_hz=50)
    graph.add("kpa", "scale", "source", unit="kPa").add("levels", "beat_levels", {"beats": "ppg", "signal": "kpa"})
    trend = graph.add("trend", "trend", {"pressure": "levels"}).run()["trend"]
    assert trend["mean_mmhg"][0] == pytest.approx(97.51, abs=0.01)


@pytest.mark.parametrize(
    ("settings", "words"), [({"period_s": 7}, "does not divide an hour"), ({"baseline_marker": "x"}, "markers")]
)
def test_mistakes(settings, words):
    with pytest.raises(UserError, match=words):
        trend_graph(minutes([1]), **settings).check()
