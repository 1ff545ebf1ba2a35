"""`pulsegraph inspect`, and files as the input of a run."""

import json
import shlex

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pulsegraph.engine import Graph, UserError
from pulsegraph.nodes.sources.inspection import advice
from pulsegraph.tools.cli import main
from support.files import labchart_block, saved, wave

PULSE = wave(2000)
EXPORT = labchart_block([PULSE, PULSE], comments={100: "#* \x1b[2Jcuff"})
EXPORT += labchart_block([PULSE, -PULSE], day=45000.5 + 64 / 86400)


@pytest.fixture
def command(capsys):
    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as ended:
            main([str(each) for each in arguments])
        printed = capsys.readouterr()
        assert ended.value.code == status, printed.err
        return printed.err if status else printed.out

    return run


def test_the_facts_as_json_and_as_text(tmp_path, command):
    path = saved(tmp_path, EXPORT)
    facts = json.loads(command("inspect", path, "--json"))
    assert (facts["format"], facts["duration_s"]) == ("LabChart text", pytest.approx(84))
    assert facts["channels"][1].items() >= {"name": "ECG", "unit": "mV", "rate_hz": 100, "samples": 4000}.items()
    assert [block["start_s"] for block in facts["blocks"]] == pytest.approx([0, 64])
    assert [(gap["start_s"], round(gap["end_s"], 3)) for gap in facts["gaps"]] == [(19.99, 64)]
    assert facts["markers"] == [{"time_s": 1, "text": "\x1b[2Jcuff"}]
    text = command("inspect", path)
    assert "block=2  at 64.000 s" in text and "cuff" in text and "\x1b" not in text


def test_the_command_runs_as_printed(tmp_path, command, monkeypatch):
    monkeypatch.setattr(advice, "sys", type("sys", (), {"platform": "linux"}))  # shlex reads it as a POSIX shell does
    path = saved(tmp_path, "Resp;Finger's PPG $x\n" + "".join(f"0;{value}\n" for value in PULSE), "my file")
    unclear = json.loads(command("inspect", path, "--json"))
    assert list(unclear["needs"]) == ["rate_hz"] and unclear["command"].endswith("--set rate_hz=HZ")
    assert unclear["channels"][0].items() >= {"name": "Resp", "unit": "", "rate_hz": None, "samples": 2000}.items()
    told = command("inspect", path, "--set", "rate_hz=100")
    assert command("inspect", path, "rate_hz=100") == told
    words = shlex.split(told.splitlines()[-1])
    command(*words[1:], "--out", tmp_path / "run")
    assert len((tmp_path / "run" / "beats.csv").read_text().splitlines()) > 20


def test_the_command_suits_windows(monkeypatch):
    monkeypatch.setattr(advice, "sys", type("sys", (), {"platform": "win32"}))
    assert (
        advice.as_command(advice.SuggestedRun("pulse", {"ppg": "O'Pleth $1"}), r"C:\My data\a.txt", {})
        == r"""pulsegraph run pulse --set "input=C:\My data\a.txt" --set 'ppg=O''Pleth $1' """.strip()
    )


def test_an_earlier_run(tmp_path, command):
    graph = Graph().add("source", "input", from_=str(saved(tmp_path, EXPORT)))
    graph.add("recorder", "recorder", ["source.raw", "source.markers"]).run(tmp_path / "run")
    first, again = (json.loads(command("inspect", tmp_path / name, "--json")) for name in ("file", "run"))
    assert all(first[key] == again[key] for key in ("channels", "gaps", "markers", "duration_s"))


@pytest.mark.parametrize(("name", "cause"), [("absent", "No such file"), ("", "is a folder")])
def test_a_mistake_has_status_2(tmp_path, command, name, cause):
    assert cause in command("inspect", tmp_path / name, status=2)


def test_a_run_takes_a_range_or_a_block(tmp_path):
    def run(**settings):
        graph = Graph().add("source", "input", from_=str(saved(tmp_path, EXPORT)), channels={"x": " ecg"}, **settings)
        return graph.run(collect=["source"])["source"]

    assert_array_equal(run(start_s=64.995, end_s=65.995)["x"], -PULSE[100:200])
    assert_array_equal(run(block=2)["time_s"], np.arange(2000) / 100)
    with pytest.raises(UserError, match="past the end"):
        run(start_s=90)


def test_a_note_on_the_file_is_a_warning_of_the_run(tmp_path, command):
    rows = [f"{n / 100},{'oops' if n == 1500 else value}\n" for n, value in enumerate(PULSE)]
    command("run", "pulse", "--set", f"input={saved(tmp_path, ''.join(rows))}", "--out", tmp_path / "run")
    assert "'oops' on line 1501" in (tmp_path / "run" / "run.json").read_text()
