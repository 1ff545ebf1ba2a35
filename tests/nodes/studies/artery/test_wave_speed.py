import numpy as np
import pytest

from pulsegraph.engine import Graph, UserError
from pulsegraph.nodes.studies.artery.separation import Curves
from support import recording
from support.artery import analyse, warned
from support.wave_speed import ARTERIES, known_waves, published

SIM = "sim://artery?duration_s=20"


def found(source, rate_hz=1000, **params):
    return analyse("wave-speed", source, rate_hz, **params).summary["wave_speed"]


@pytest.mark.parametrize(("c_m_s", "delay_ms"), [(3, 35), (4, 110), (5.5, 80), (9, 50), (12, 35)])
@pytest.mark.parametrize("shape", ["simulator", "half sine", "squared sine", "gamma"])
def test_wave_speed_and_reflection_in_noise(shape, c_m_s, delay_ms):
    if shape == "simulator":
        result = found(f"{SIM}&pwv_m_s={c_m_s}&reflection_ms={delay_ms}")
    else:
        result = found(known_waves(shape, c_m_s, delay_ms / 1000, 20, 1000, 0.01, delay_ms))
    assert result["c_m_s"] == pytest.approx(c_m_s, rel=0.03)
    assert result["reflection_ms"] == pytest.approx(delay_ms, abs=5)
    assert result["reflection_m"] == pytest.approx(c_m_s * delay_ms / 2000, rel=0.1)
    assert result["beat_c_m_s"]["median"] == pytest.approx(c_m_s, rel=0.05)
    assert result["suspected_lag_ms"] is None


@pytest.mark.parametrize(("beats", "rate_hz", "noise"), [(1, 1000, 0), (2, 200, 0), (4, 200, 0.005), (3, 10_000, 0.03)])
def test_a_short_file_keeps_all_its_beats(beats, rate_hz, noise):
    result = found(known_waves("squared sine", 7, 0.07, beats, rate_hz, noise), rate_hz)
    assert result["ok"] == beats
    assert result["c_m_s"] == pytest.approx(7, rel=0.03)


@pytest.mark.parametrize("repeats", [1, 6])
@pytest.mark.parametrize("name", ARTERIES)
def test_published_arteries(name, repeats):
    waves, c_m_s = published(recording("simulated-artery") / name, repeats)
    assert c_m_s == pytest.approx(5.1 if "aortic" in name else 6.7, abs=0.1)
    assert found(waves)["c_m_s"] == pytest.approx(c_m_s, rel=0.2)


def test_separated_waves_and_intensities_in_closed_form():
    # U+ = a sin²(πt/T) and dD+ = D dU+/2c, so the intensity is D/2c (aπ/T sin(2πt/T))², with peaks at T/4 and 3T/4.
    result = analyse("wave-speed", known_waves("squared sine", 20, 0.1, 4, 1000, 0, echo=0.5))
    summary, height = result.summary["wave_speed"], 0.007 / 40 * (0.6 * np.pi / 0.3) ** 2
    assert summary["forward_compression_m2_s3"] == pytest.approx(height, rel=0.03)
    assert summary["backward_compression_m2_s3"] == pytest.approx(-height / 4, rel=0.03)
    assert summary["forward_expansion_m2_s3"] == pytest.approx(height, rel=0.03)
    first_ms = summary["forward_compression_ms"]
    assert summary["backward_compression_ms"] - first_ms == pytest.approx(100, abs=2)
    assert summary["forward_expansion_ms"] - first_ms == pytest.approx(150, abs=2)

    curves = Curves(**{name: np.array(each) for name, each in result.info["details"]["wave_speed"]["ensemble"].items()})
    since_ms = curves.time_ms - first_ms + 75
    for delay_ms, share, velocity, diameter in (
        (0, 1, curves.forward_m_s, curves.forward_mm),
        (100, -0.5, curves.backward_m_s, curves.backward_mm),
    ):
        wave = 0.6 * np.sin(np.pi * np.clip((since_ms - delay_ms) / 300, 0, 1)) ** 2
        np.testing.assert_allclose(velocity, share * wave, atol=0.015)
        np.testing.assert_allclose(diameter, abs(share) * 7 * wave / 40, atol=0.003)


def test_a_negative_reflection_and_none():
    assert found(f"{SIM}&reflection=-0.3&reflection_ms=60")["reflection_ms"] == pytest.approx(60, abs=5)
    result = found(f"{SIM}&reflection=0")
    assert result["c_m_s"] == pytest.approx(6, rel=0.01)
    assert result["reflection_ms"] is result["backward_compression_m2_s3"] is None


@pytest.mark.parametrize("lag_ms", [-25, 6, 90])
def test_a_lag_is_named_and_can_be_corrected(lag_ms):
    bent = analyse("wave-speed", f"{SIM}&lag_ms={lag_ms}")
    assert bent.summary["wave_speed"]["suspected_lag_ms"] == pytest.approx(lag_ms, abs=1)
    assert "change lag_ms by" in warned(bent)
    mended = analyse("wave-speed", f"{SIM}&lag_ms={lag_ms}", lag_ms=lag_ms)
    assert mended.summary["wave_speed"]["c_m_s"] == pytest.approx(6, rel=0.01)
    assert not warned(mended)


@pytest.mark.parametrize(
    "trouble",
    ["motion=8:12:diameter", "motion=8:12", "dropouts=5:7,12:13:velocity", "ectopic_share=0.2", "heart_rate_bpm=130"],
)
def test_trouble_does_not_move_the_result(trouble):
    result = found(f"{SIM}&{trouble}")
    assert result["c_m_s"] == pytest.approx(6, rel=0.015)
    assert result["ok"] > 12


def test_a_wall_tracker_with_coarse_steps():
    waves = known_waves("squared sine", 8, 0.06, 20, 1000, 0.01)
    assert found(waves | {"diameter": (waves["diameter"] / 0.02).round() * 0.02})["c_m_s"] == pytest.approx(8, rel=0.03)


@pytest.mark.parametrize(
    ("graph", "params"),
    [
        ("wave-speed", {"input": f"{SIM}&turn_s=10"}),
        ("wave-speed", {"input": SIM, "diameter_to_s": 9, "velocity_from_s": 11}),
        (
            "wave-speed-two-files",
            {"input": "sim://artery?duration_s=10", "velocity_input": f"{SIM}&seed=1&rate_hz=400"},
        ),
    ],
)
def test_recorded_in_turn(graph, params):
    result = Graph.load(graph, ecg="ecg", report=False, **params).run().summary["wave_speed"]
    assert result["c_m_s"] == pytest.approx(6, rel=0.03)
    assert result["reflection_ms"] == pytest.approx(80, abs=5)
    assert 6 <= result["ensemble_beats"] <= 11


def test_in_turn_needs_an_ecg_and_beats_of_like_duration():
    assert "name the ECG" in warned(analyse("wave-speed", f"{SIM}&turn_s=10"))
    result = analyse("wave-speed-two-files", SIM, velocity_input=f"{SIM}&heart_rate_bpm=80")
    assert result.summary["wave_speed"]["c_m_s"] is None


def test_units_come_from_the_file_or_a_parameter(tmp_path):
    waves, path = known_waves("gamma", 5, 0.08, 4, 500, 0), tmp_path / "traces.csv"
    table = np.column_stack([waves["diameter"] / 10, 100 * waves["velocity"]])
    expected = found(waves, 500)
    for header, params in (
        ("D (cm),U (cm/s)", {}),
        ("D,U", {"diameter_unit": "cm", "velocity_unit": "cm s-1"}),
        ("D (V),U (V)", {"diameter_unit": "cm", "velocity_unit": "cm/sec"}),
    ):
        np.savetxt(path, table, delimiter=",", header=header, comments="")
        result = found(path, 500, diameter="D", velocity="U", **params)
        for name in ("c_m_s", "forward_compression_m2_s3"):
            assert result[name] == pytest.approx(expected[name], rel=1e-3)
    with pytest.raises(UserError, match=r"diameter is in 'V'.*diameter_unit"):
        found(path, 500, diameter="D", velocity="U")


@pytest.mark.parametrize(
    ("channel", "gain", "offset", "advice"),
    [
        ("velocity", 100, 0, "velocity_unit=cm/s"),
        ("velocity", -1, 0, "invert=true"),
        ("diameter", 1, -7, "only the distension"),
        ("diameter", -1, 14, "do not rise together"),
        ("diameter", 0, 7, "no beat had"),
    ],
)
def test_a_wrong_channel_gives_advice_and_no_number(channel, gain, offset, advice):
    waves = known_waves("squared sine", 5, 0.08, 6, 1000, 0.005)
    result = analyse("wave-speed", waves | {channel: gain * waves[channel] + offset})
    assert advice in warned(result)
    assert result.summary["wave_speed"]["c_m_s"] is None
    assert not result["wave_speed"]["ok"].any()


def test_a_diameter_in_metres_is_named_and_spoils_only_what_depends_on_it():
    waves = known_waves("gamma", 5, 0.08, 4, 1000, 0)
    result = analyse("wave-speed", waves | {"diameter": waves["diameter"] / 1000})
    assert "diameter_unit=m." in warned(result)
    assert result.summary["wave_speed"]["c_m_s"] == pytest.approx(5, rel=0.01)
    assert result.summary["wave_speed"]["forward_compression_m2_s3"] is None
    assert not result["stiffness"]["ok"].any()


def test_a_file_may_begin_and_end_anywhere_in_a_beat():
    waves = known_waves("squared sine", 7, 0.07, 3, 1000, 0.002)
    for first, stop in [
        *((first, 2700) for first in range(60, 400, 40)),
        *((0, stop) for stop in range(900, 1500, 40)),
    ]:
        result = found({name: wave[first:stop] for name, wave in waves.items()})
        assert result["c_m_s"] == pytest.approx(7, rel=0.03), (first, stop)
