"""What the window works out without drawing."""

import numpy as np
import pytest

from pulsegraph.engine import Graph, UserError
from pulsegraph.nodes.sources.inspection.survey import examine_start
from pulsegraph.tools.app.review.run import ReviewedRun
from pulsegraph.tools.app.review.search import outlying
from pulsegraph.tools.app.roles import likely_roles
from pulsegraph.tools.app.setups import read_setup, save_setup
from pulsegraph.tools.params.fields import Fields
from pulsegraph.tools.params.run_command import RunCommand
from support import cli


def test_outliers_are_found_on_a_drifting_series():
    times = np.arange(2000.0)
    values = 8 + times / 500 + np.random.default_rng(0).uniform(-0.2, 0.2, len(times))
    values[[0, 700, 701, 1999]] += [2, -2, -2, 2]
    values[50] = np.nan
    assert outlying(times, values).tolist() == [0, 700, 701, 1999]


def test_roles_go_by_name_and_else_by_what_a_channel_holds():
    found = examine_start("sim://rest?rate_hz=250", {}, 30)
    unnamed = {"A": found["distal"], "B": found["resp"], "C": found["ecg"], "D": found["proximal"]}
    assert likely_roles(Fields("pwv").roles, list(unnamed), unnamed) == {"proximal": "D", "distal": "A", "ecg": "C"}
    named = likely_roles(Fields("icu").roles, ["ABP", "Breathing belt", "EKG II", "Finger PPG"], {})
    assert named == {"ppg": "Finger PPG", "ecg": "EKG II", "pressure": "ABP", "resp": "Breathing belt"}


def test_a_set_up_keeps_text_as_text_and_no_password(tmp_path):
    kept = {"input": "lsl://Lab: 1", "carotid": "010", "femoral": 'no # "ü"', "assessor": "null"}
    run_command = RunCommand(
        "cfpwv", {**kept, "participant": "P7", "exclude": "3", "mqtt": "mqtt://a:secret@127.0.0.1"}, "60"
    )
    assert save_setup(tmp_path / "lab.yaml", run_command, Fields("cfpwv")) == ["participant", "exclude", "mqtt"]
    assert read_setup(tmp_path / "lab.yaml") == RunCommand("cfpwv", kept, "60")
    assert "secret" not in run_command.command(tmp_path)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("pulsegraph_setup: 2\ngraph: pwv", "of version 2"),
        ("pulsegraph_setup: 1\ngraph: pvw", "Did you mean 'pwv'"),
        ("pulsegraph_setup: 1\ngraph: pwv\nparams: {distl: a}", "lab.yaml:3: pwv has no parameter 'distl'"),
        ("pulsegraph_setup: 1\ngraph: pwv\nparms: {}", "unknown key 'parms'"),
    ],
)
def test_a_mistake_in_a_set_up_is_named(tmp_path, text, words):
    (tmp_path / "lab.yaml").write_text(text)
    with pytest.raises(UserError, match=words):
        read_setup(tmp_path / "lab.yaml")


def test_any_stretch_of_a_recording_of_hours_has_the_samples_that_were_sent(tmp_path):
    address = "sim://rest?duration_s=7500&rate_hz=50&dropouts=3000:3100"
    Graph.load("record", input=address).run(tmp_path, collect=())
    sent = Graph().add("source", "input", from_=address).run(collect=["source"])["source"]
    reviewed = ReviewedRun(tmp_path)
    channel = next(each for each in reviewed.channels if each.name == "ppg")
    for start_s in [0, 2995, 3095, 3595, 7195, 7495, *np.random.default_rng(0).uniform(3100, 7400, 20)]:
        times, values = reviewed.samples(start_s, start_s + 10)[channel]
        inside, due = ((each >= start_s) & (each <= start_s + 10) for each in (times, sent["time_s"]))
        known = inside & np.isfinite(values)
        assert (times[known].tolist(), values[known].tolist()) == (
            sent["time_s"][due].tolist(),
            sent["ppg"][due].tolist(),
        )


def test_a_run_that_was_cut_short_is_analysed_again_to_the_same_end(tmp_path):
    first = Graph.load("pulse", input="sim://rest?rate_hz=100", ppg="ppg", start_s=5).run(tmp_path, duration_s=20)
    run_command = ReviewedRun(tmp_path).run_command
    assert (
        Graph.load(run_command.graph, **run_command.params).run()["beats"]["time_s"].tolist()
        == first["beats"]["time_s"].tolist()
    )


@pytest.mark.usefixtures("qt")
def test_the_command_names_what_it_cannot_open(tmp_path):
    Graph.load("pulse", input="sim://rest?duration_s=3", ppg="ppg").run(tmp_path / "bed1")
    for path, words in ((tmp_path / "absent", "does not exist"), (tmp_path, "Open one of its folders: bed1")):
        done = cli("open", path)
        assert done.returncode == 2 and words in done.stderr
