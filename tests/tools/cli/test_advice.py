"""Which channel and graph `inspect` suggests, and what a run says when it finds no good beat."""

import numpy as np
import pytest

from pulsegraph.engine import Graph, UserError
from pulsegraph.nodes.sources.inspection.survey import survey
from pulsegraph.tools.cli import main
from support import recording

RATE_HZ = 250


@pytest.fixture(scope="module")
def signals():
    graph = Graph().add("source", "input", from_=f"sim://rest?duration_s=30&rate_hz={RATE_HZ}")
    found = graph.run(collect=["source"])["source"]
    rows = np.arange(len(found["ppg"]))
    return {
        **{name: found[name] for name in ("ecg", "proximal", "distal", "resp")},
        "counter": rows % 256,
        "trigger": rows // 125 % 2,
        "bpm": 60 + rows // 250 % 9,
        "noise": np.random.default_rng(1).standard_normal(len(rows)),
        "flat": 0 * rows,
        "upside down": -found["proximal"],
        "same probe": 0.8 * found["proximal"],
    }


def file_of(folder, signals, rate_hz=RATE_HZ, **channels):
    """The names say nothing of what the channels hold, or mislead."""
    columns = [np.arange(len(signals["ecg"])) / rate_hz, *(signals[each] for each in channels.values())]
    np.savetxt(
        folder / "f.csv", np.column_stack(columns), "%.6f", ",", header=",".join(["time_s", *channels]), comments=""
    )
    return str(folder / "f.csv")


def advice(command):
    return " ".join(word for word in command.split()[2:] if word != "--set" and "input=" not in word)


@pytest.mark.parametrize(
    ("channels", "expected"),
    [
        (
            {"PULSE": "bpm", "PPG": "counter", "DI": "trigger", "N": "noise", "R": "resp", "x": "proximal"},
            "pulse ppg=x",
        ),
        ({"a": "distal", "b": "proximal"}, "pwv proximal=b distal=a distance_m=METRES"),
        ({"a": "proximal", "b": "distal", "c": "ecg"}, "pwv proximal=a distal=b ecg=c distance_m=METRES"),
        ({"PPG": "ecg", "ECG": "distal"}, "arrival ecg=PPG ppg=ECG"),
        ({"a": "flat", "b": "ecg"}, "ecg ecg=b"),
        ({"a": "upside down"}, "pulse ppg=a invert=true"),
        ({"a": "same probe", "PPG": "proximal"}, "pulse ppg=PPG"),
        ({"Finger red": "proximal", "Finger green": "distal"}, "pulse 'ppg=Finger red'"),
    ],
)
def test_the_graph_fits_what_the_channels_hold(tmp_path, signals, channels, expected):
    assert advice(survey(file_of(tmp_path, signals, **channels), {})["command"]) == expected


def test_heartbeats_are_found_after_a_long_bad_start(tmp_path, signals):
    late = np.concatenate([np.zeros(100 * RATE_HZ), np.tile(signals["distal"], 10)])
    facts = survey(file_of(tmp_path, {"ecg": late}, a="ecg"), {})
    assert (facts["channels"][0]["holds"], facts["channels"][0]["rate_bpm"]) == ("pulse", pytest.approx(66, abs=3))


def test_heartbeats_are_found_between_the_excerpts(tmp_path, signals):
    noise = np.random.default_rng(0).standard_normal(50 * 400)
    brief = noise.copy()
    brief[50 * 95 : 50 * 125] = signals["distal"][::5]
    path = file_of(tmp_path, {"ecg": noise, "brief": brief}, 50, a="ecg", b="brief")
    assert [each["holds"] for each in survey(path, {})["channels"]] == ["no heartbeats", "pulse"]


def test_no_transit_time_is_suggested_at_a_rate_that_cannot_give_one(tmp_path, signals):
    path = file_of(tmp_path, {name: each[::5] for name, each in signals.items()}, 50, a="proximal", b="distal")
    assert advice(survey(path, {})["command"]) == "pulse ppg=a"


def test_no_detector_is_suggested_for_what_none_can_read(tmp_path, signals):
    path = file_of(tmp_path, {name: each[::50] for name, each in signals.items()}, 5, PPG="distal")
    assert advice(survey(path, {})["command"]) == "record"


def test_the_advice_for_a_slow_camera_can_be_followed(tmp_path, signals):
    path = file_of(tmp_path, {name: each[::16] for name, each in signals.items()}, RATE_HZ / 16, a="distal")
    assert advice(survey(path, {})["command"]) == "pulse ppg=a smoothing_hz=5"
    with pytest.raises(UserError, match=r"too slow.*the graph pulse with smoothing_hz=5"):
        Graph.load("pulse", input=path).run()
    summary = Graph.load("pulse", input=path, smoothing_hz=5).run().summary
    assert summary["beats"]["rate_bpm"]["median"] == pytest.approx(66, abs=3)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("vendors/opensignals_bvp.h5", "pulse ppg=raw.channel_1"),
        ("xdf/polarband.xdf", "ecg ecg=ECG"),
        ("gated/139a474b.npz", "arrival ecg=ecg ppg=sensor"),
    ],
)
def test_real_recordings(name, expected):
    assert advice(survey(str(recording(name)), {})["command"]) == expected


@pytest.mark.parametrize(
    ("graph", "held", "cause"),
    [
        ("pulse", "flat", "It is constant. Was the sensor connected? 'good' does have a pulse, at 66 bpm."),
        ("pulse", "bpm", "may be a monitor's number. 'good' does have a pulse"),
        ("pulse", "noise", "'good' does have a pulse"),
        ("ecg", "flat", "'good' does have heartbeats, for the graph pulse."),
    ],
)
def test_a_run_without_a_good_beat_says_why_and_where_they_are(tmp_path, capsys, signals, graph, held, cause):
    path = file_of(tmp_path, signals, bad=held, good="distal")
    with pytest.raises(SystemExit):
        main(["run", graph, path, f"{'ppg' if graph == 'pulse' else 'ecg'}=bad", "--out", str(tmp_path / "run")])
    printed = capsys.readouterr().out
    assert "NO GOOD BEAT was found in 'bad'." in printed and cause in printed
    assert "no usable" in (tmp_path / "run/run.json").read_text()
