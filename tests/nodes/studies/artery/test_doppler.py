"""The Doppler and stiffness indices, on waveforms whose values are known in closed form."""

import math

import numpy as np
import pytest

from pulsegraph.engine import UserError
from support.artery import analyse, warned

TIMES = np.arange(8000) / 1000
PHASE = (TIMES - 0.2) % 1


def lobe(start_s, length_s):
    """Half a sine wave in each beat. Its area is 2/π of its length."""
    return np.sin(np.pi * np.clip((PHASE - start_s) / length_s, 0, 1))


VELOCITY = 0.74 * lobe(0, 0.22) - 0.23 * lobe(0.22, 0.2) + 0.15 * lobe(0.42, 0.24)
ANTE, RETRO = 2 / math.pi * (74 * 0.22 + 15 * 0.24), -2 / math.pi * 23 * 0.2
MEAN = ANTE + RETRO
PULSE = lobe(0, 0.3) ** 2  # from 0 to 1, with a mean of 0.15
DIAMETER, PRESSURE = 6 + 0.4 * PULSE, 80 + 40 * PULSE


def medians(result, node):
    return {
        name: each["median"] for name, each in result.summary[node].items() if isinstance(each, dict) and "sd" in each
    }


@pytest.mark.parametrize(("noise", "share"), [(0, 0.005), (0.01, 0.04)])
def test_every_doppler_index(noise, share):
    velocity = VELOCITY + noise * np.random.default_rng(0).standard_normal(len(TIMES))
    arrays = {"velocity": velocity, "d": DIAMETER, "p": PRESSURE}
    result = analyse("doppler", arrays, diameter="d", pressure="p")
    flow = math.pi * 0.606**2 / 4 * MEAN * 60
    assert medians(result, "doppler") == pytest.approx(
        {
            "mean_velocity_cm_s": MEAN,
            "antegrade_velocity_cm_s": ANTE,
            "retrograde_velocity_cm_s": RETRO,
            "peak_velocity_cm_s": 74,
            "minimum_velocity_cm_s": -23,
            "acceleration_time_ms": 110,
            "deceleration_time_ms": 210,
            "oscillatory_shear_index": -RETRO / (ANTE - RETRO),
            "reflection_index": -RETRO / ANTE,
            "diameter_mm": 6.06,
            "flow_ml_min": flow,
            "mean_shear_per_s": 4 * MEAN / 0.606,
            "antegrade_shear_per_s": 4 * ANTE / 0.606,
            "retrograde_shear_per_s": 4 * RETRO / 0.606,
            "resistance_mmhg_min_ml": 86 / flow,
        },
        rel=share,
    )
    assert result["doppler"]["ok"].tolist() == [True] * 7 + [False]


def test_other_units_a_fixed_diameter_and_a_cuff():
    params = {"velocity_unit": "cm/s", "invert": True, "diameter_mm": 5, "systolic_mmhg": 120, "diastolic_mmhg": 75}
    found = medians(analyse("doppler", {"trace": -100 * VELOCITY}, **params), "doppler")
    flow = math.pi * 0.25**2 * MEAN * 60
    assert [found["flow_ml_min"], found["resistance_mmhg_min_ml"]] == pytest.approx([flow, 90 / flow], rel=0.005)


def test_without_reverse_flow_there_is_no_deceleration_time():
    found = medians(analyse("doppler", {"velocity": 0.2 + 0.6 * lobe(0, 0.3)}), "doppler")
    assert found["deceleration_time_ms"] is found["flow_ml_min"] is None
    assert [found["oscillatory_shear_index"], found["minimum_velocity_cm_s"]] == pytest.approx([0, 20], abs=0.3)


def test_beats_from_the_ecg_give_the_same_indices():
    own, by_ecg = (
        medians(
            analyse("doppler", "sim://artery?duration_s=20&rhythm=steady", diameter_mm=6, pressure="pressure", ecg=ecg),
            "doppler",
        )
        for ecg in (None, "ecg")
    )
    assert by_ecg == pytest.approx(own, rel=0.02)


@pytest.mark.parametrize("swap", [False, True])
def test_left_right_ratios(swap):
    legs = [(VELOCITY, 6), (0.8 * np.roll(VELOCITY, 15), 5)][:: -1 if swap else 1]
    arrays = {"velocity": legs[0][0], "other": legs[1][0]}
    result = analyse("doppler", arrays, right_velocity="other", diameter_mm=legs[0][1], right_diameter_mm=legs[1][1])
    rows = result["left_right"]
    assert rows["ok"].sum() == 7
    expected = {"peak_velocity": 0.8, "retrograde_velocity": 0.8, "flow": 0.8 * 25 / 36, "mean_shear": 0.96}
    for name, ratio in (expected | {"reflection_index": 1}).items():
        assert result.summary["left_right"][f"{name}_ratio"] == pytest.approx(ratio, rel=0.002)
        assert rows[f"{name}_ratio"][rows["ok"]] == pytest.approx(ratio, rel=0.002)


@pytest.mark.parametrize(
    ("graph", "params", "noise"),
    [
        ("stiffness", {"pressure": "p"}, 0),
        ("stiffness", {"pressure": "kpa", "pressure_unit": "kPa"}, 0.01),
        ("doppler", {"systolic_mmhg": 120, "diastolic_mmhg": 80}, 0),
    ],
)
def test_every_stiffness_index(graph, params, noise):
    diameter = DIAMETER + 0.4 * noise * np.random.default_rng(0).standard_normal(len(TIMES))
    arrays = {"velocity": VELOCITY, "diameter": diameter, "p": PRESSURE, "kpa": PRESSURE * 101.325 / 760}
    result = analyse(graph, arrays, diameter="diameter", wall_mm=0.5, pwv_m_s=8, **params)
    per_pa = (6.4**2 - 6**2) / 6**2 / (40 * 101325 / 760)
    assert medians(result, "stiffness") == pytest.approx(
        {
            "diastolic_diameter_mm": 6,
            "distension_mm": 0.4,
            "systolic_mmhg": 120,
            "diastolic_mmhg": 80,
            "beta": math.log(1.5) * 15,
            "distensibility_per_kpa": 1000 * per_pa,
            "bramwell_hill_m_s": (1060 * per_pa) ** -0.5,
            "pwv_m_s": 8,
            "young_modulus_kpa": 1060 * 0.006 * 64 / 0.0005 / 1000,
        },
        rel=0.002 + noise,
    )
    assert result.summary["stiffness"]["ok"] == 7


def test_youngs_modulus_takes_the_loops_wave_speed():
    found = medians(analyse("wave-speed", "sim://artery?duration_s=10&pwv_m_s=9", wall_mm=0.6), "stiffness")
    assert found["young_modulus_kpa"] == pytest.approx(1060 * 10 * 81 / 1000, rel=0.03)


def test_a_pressure_in_kpa_is_named():
    result = analyse("stiffness", {"diameter": DIAMETER, "p": PRESSURE / 7.5}, pressure="p")
    assert "pressure_unit=kPa" in warned(result)
    assert not result["stiffness"]["ok"].any()


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"systolic_mmhg": 120}, "both"),
        ({"systolic_mmhg": 80, "diastolic_mmhg": 120}, "above"),
        ({"systolic_mmhg": 120, "diastolic_mmhg": 80, "pressure": "pressure"}, "not both"),
        ({"diameter": "diameter", "diameter_mm": 6}, "not both"),
        ({"diameter": "diameter", "wall_mm": 0.5}, "pwv_m_s"),
        ({"velocity_unit": "knots"}, "none of m/s"),
    ],
)
def test_mistakes(params, message):
    with pytest.raises(UserError, match=message):
        analyse("doppler", "sim://artery", **params)


def test_they_join_the_occlusion_study_as_reference_measures():
    address = "sim://occlusion?duration_s=90&baseline_s=15&cuff_s=12&occlusion_s=10"
    channels = {name: name for name in ("distal", "diameter", "velocity", "pressure")}
    result = analyse("occlusion", address, 250, distance_m=0.45, wall_mm=0.6, **channels)
    states = {state["state"]: state for state in result.summary["occlusion"]["states"]}
    assert [states[name]["bramwell_hill_m_s"] for name in ("baseline", "hyperaemia")] == pytest.approx(
        [8, 6.24], rel=0.04
    )
    assert states["occlusion"]["flow_ml_min"] < states["baseline"]["flow_ml_min"] < states["hyperaemia"]["flow_ml_min"]
    assert states["occlusion"]["young_modulus_kpa"] is None  # there is no PWV across a closed cuff
    r = {(each["reference"], each["measure"]): each["r_states"] for each in result.summary["occlusion"]["correlations"]}
    assert r["beta", "pwv_m_s"] > 0.95
    assert r["distensibility_per_kpa", "pwv_m_s"] < -0.95
    assert r["resistance_mmhg_min_ml", "b_a_abs"] is not None
