import numpy as np
import pytest

from support import run_node
from support.beats import simulated

TIMES = np.arange(100 * 50) / 50


@pytest.mark.parametrize("rate", [6.5, 14.3, 55.0])
def test_the_rate_through_drift_and_noise(rate):
    noise = np.random.default_rng(0).normal(0, 0.3, len(TIMES))
    found = run_node("breathing_rate", {"r": np.sin(2 * np.pi * rate / 60 * TIMES) + 0.2 * TIMES + noise}, 50)
    assert found["time_s"].tolist() == [0, 30, 60]
    assert found["breathing_per_min"] == pytest.approx(rate, abs=0.3)


def test_a_belt_that_creeps_after_each_sigh():
    belt, _ = simulated("belt=creeping&breathing_hz=0.29&noise=0.02", 50, 600, "resp")
    found = run_node("breathing_rate", {"r": belt}, 50)
    assert found["ok"].mean() > 0.8
    assert found["breathing_per_min"][found["ok"]] == pytest.approx(17.4, abs=1)


def test_drift_is_seldom_taken_for_slow_breathing():
    drift = np.random.default_rng(1).standard_normal(25 * 30 * 200).cumsum()
    assert run_node("breathing_rate", {"r": drift}, 25)["ok"].mean() < 0.02


def test_a_flat_line_noise_and_a_broken_window_give_no_rate():
    values = np.random.default_rng(0).normal(size=len(TIMES)) * (TIMES >= 30)
    values[75 * 50] = np.nan
    found = run_node("breathing_rate", {"r": values}, 50, chunk=37)
    assert found["reason"].tolist() == ["flat", "irregular"]
    assert np.isnan(found["breathing_per_min"]).all()
