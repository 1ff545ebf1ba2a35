import numpy as np
import pytest

from pulsegraph.engine import Graph
from support import recording
from support.beats import simulated

CHANNELS = {"ecg": "ecg", "resp": "resp", "pressure": "pressure"}


def study(source, **params):
    return Graph.load("vasomotion", input=source, report=False, update_s=900, **params).run().summary["vasomotion"]


def simulation(options):
    return f"sim://vasomotion?rate_hz=125&duration_s=300&{options}"


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("belt=creeping", []),
        ("faults=dead:0:300:resp", ["breathing (no breathing to be seen in 100% of it)"]),
        ("faults=dead:149:300:resp", ["breathing (no breathing to be seen in 44% of it)"]),
        ("faults=dead:0:300:pressure", ["blood pressure (no good values)"]),
    ],
)
def test_a_dead_sensor_rules_nothing_out(options, expected):
    found = study(simulation(options), **CHANNELS)
    assert (found["ok"], found["not_ruled_out"]) == (True, expected)


def test_nor_does_a_belt_that_only_drifts():
    pulse, _ = simulated("", 125, 300)
    belt = np.random.default_rng(0).standard_normal(len(pulse)).cumsum()
    found = study({"ppg": pulse, "belt": belt}, rate_hz=125, ppg="ppg", resp="belt")
    assert found["not_ruled_out"][0].startswith("breathing (no breathing")


@pytest.mark.parametrize(
    ("name", "dead"), [("finger_ear", False), ("finger_ear_breathing", False), ("finger_ear_dead_belt", True)]
)
def test_real_belts(name, dead):
    found = study(str(recording(f"two-site/{name}.csv")), ppg="PPG Finger", resp="Resp")
    assert any(each.startswith("breathing") for each in found["not_ruled_out"]) == dead


@pytest.mark.parametrize("ecg", [None, "ecg"])
def test_fibrillation_is_refused_by_name(ecg):
    found = study(simulation("rhythm=fibrillation"), ecg=ecg)
    assert not found["ok"]
    assert "b_a: irregular rhythm" in found["reason"]
    assert "best_stretch" not in found
    assert study(simulation("rhythm=fibrillation"), ecg=ecg, any_rhythm=True)["ok"]


@pytest.mark.parametrize("seed", range(4))
def test_an_oscillating_pressure_is_no_noise_in_a_short_window(seed):
    result = Graph.load(
        "vasomotion", input=f"sim://vasomotion?rate_hz=125&duration_s=170&seed={seed}", **CHANNELS, report=False
    )
    assert "nothing but noise" not in result.run()["vasomotion"]["reason"]


def test_a_pressure_of_noise_alone_is():
    pulse, _ = simulated("", 125, 300)
    noise = np.random.default_rng(0).normal(1, 0.01, len(pulse))
    found = study({"ppg": pulse, "p": noise}, rate_hz=125, ppg="ppg", pressure="p")
    assert "blood pressure (nothing but noise)" in found["not_ruled_out"]


def test_a_few_wild_beats_of_the_pressure_do_not_hide_the_ventilator():
    options = "waves=&rhythm=steady&pressure_drive=0"
    subject = {name: simulated(options, 125, 600, name, "vasomotion")[0] for name in ("ppg", "ecg", "pressure")}
    subject["pressure"] /= 100  # in volts, so that only the spectrum can set those beats aside
    subject["pressure"][40_000:40_600] -= 3
    found = study(subject, rate_hz=125, ppg="ppg", ecg="ecg", pressure="pressure")
    assert found["significant"] == []
    assert 0 < found["series"]["mean_pressure"]["bridged_pct"] < 3
    assert any(abs(hz - 0.25) < 0.005 for hz in found["series"]["mean_pressure"]["peaks_hz"])
