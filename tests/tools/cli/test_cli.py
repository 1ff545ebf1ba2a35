import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import pulsegraph
from pulsegraph.engine import Graph, UserError
from pulsegraph.tools.cli import main
from pulsegraph.tools.cli.launch import launch
from pulsegraph.tools.cli.options import load_graph
from support import PULSEGRAPH, cli, read_table, sets


def status(*arguments):
    with pytest.raises(SystemExit) as caught:
        main(list(map(str, arguments)))
    return caught.value.code


def test_run_writes_the_documented_files(tmp_path, capsys):
    options = sets(input="sim://rest?rate_hz=250", distance_m=0.5)
    assert status("run", "pwv", *options, "--duration", 20, "--out", tmp_path) == 0
    assert float(re.search(r"PWV ([\d.]+) m/s", capsys.readouterr().out)[1]) == pytest.approx(8, abs=0.1)
    rows = read_table(tmp_path / "pwv.csv")
    assert {"time_s", "ptt_ms", "pwv_m_s", "ok", "reason"} <= rows[0].keys()
    assert ({row["ok"] for row in rows}, rows[0]["rate_bpm"]) == ({"true", "false"}, "")
    assert json.loads((tmp_path / "summary.json").read_text())["pwv"]["beats"] == len(rows)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["run", "puls"], "'pulse'"),
        (["run", "pulse"], "--set input=VALUE"),
        (["run", "pulse", "--set", "input"], "NAME=VALUE"),
        (["run", "pulse", *sets(input="absent.csv")], "absent.csv"),
        (["run", "pulse", *sets(input="sim://rest"), "--chunk", "0"], "above 0"),
        (["check", "pulse", *sets(input="sim://rest", ppg="pgg")], "'ppg'"),
        (["check", "pulse", *sets(input="sim://rest?sed=1")], "'seed'"),
        (["nodes", "lowpas"], "'lowpass'"),
    ],
)
def test_a_mistake_ends_with_status_2_and_leaves_nothing(arguments, said, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert status(*arguments) == 2
    assert said in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_printed_graph_can_be_saved_and_used(tmp_path, capsys):
    assert status("graphs", "pulse") == 0
    (tmp_path / "mine.yaml").write_text(capsys.readouterr().out)
    assert status("check", tmp_path / "mine.yaml", *sets(input="sim://rest")) == 0


def test_help_imports_nothing_heavy():
    code = (
        "import sys; from pulsegraph.tools.cli import build; build(); print({'numpy', 'pydantic'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_run_and_flushes_it(number, tmp_path):
    options = sets(input="sim://rest?rate_hz=250&heart_rate_bpm=120")
    with subprocess.Popen([*PULSEGRAPH, "run", "pulse", *options, "--realtime", "--out", tmp_path]) as child:
        while child.poll() is None and not ((tmp_path / "beats.csv").exists() and read_table(tmp_path / "beats.csv")):
            time.sleep(0.1)
        child.send_signal(number)
    assert child.returncode == 0
    info, rows = json.loads((tmp_path / "run.json").read_text()), read_table(tmp_path / "beats.csv")
    assert (info["status"], info["stop_reason"]) == ("stopped", number.name)
    assert info["duration_s"] - float(rows[-1]["time_s"]) < 0.8


def test_the_version():
    assert cli("--version").stdout == f"pulsegraph {pulsegraph.__version__}\n"


@pytest.mark.parametrize(
    ("words", "given", "expected"),
    [
        (["a.csv", "distance_m=0.5"], [], "a.csv"),
        (["distance_m=0.5", "sim://rest?seed=1&noise=0"], [], "sim://rest?seed=1&noise=0"),
        (["input=a.csv"], ["distance_m=0.5"], "a.csv"),
        (["site=3", "distance_m=0.5"], [], "site=3"),
        ([r"C:\data\a=b.csv", "distance_m=0.5"], ["distance_m=0.5"], r"C:\data\a=b.csv"),
    ],
)
def test_the_short_form_tells_the_input_from_the_parameters(tmp_path, monkeypatch, words, given, expected):
    monkeypatch.chdir(tmp_path)
    for name in ("site=3", "distance_m=0.5"):
        (tmp_path / name).touch()
    params = load_graph("pwv", words, given).params
    assert (params["input"], params["distance_m"]) == (expected, "0.5")


@pytest.mark.parametrize(
    ("words", "given", "message"),
    [
        (["a.csv", "0.5"], [], "two inputs"),
        (["a.csv"], ["input=b.csv"], "'input' is given twice"),
        (["distanse_m=0.5"], [], "Did you mean 'distance_m'"),
    ],
)
def test_the_short_form_guesses_nothing(words, given, message):
    with pytest.raises(UserError, match=message):
        load_graph("pwv", words, given)


def test_the_lists_keep_names_and_words_apart():
    assert "\nwave-speed-two-files  Local" in cli("graphs").stdout
    lines = cli("graphs", "pwv", "--params").stdout.splitlines()
    assert {line.split()[0] for line in lines[2:4]} == {"input", "distance_m"}
    assert any(line.startswith("method ") and line.endswith("(default tangent)") for line in lines)


@pytest.mark.parametrize(
    ("name", "answer"),
    [
        ("pulse", "Heart rate 6"),
        ("ecg", "Heart rate 6"),
        ("pwv", "PWV 8.0"),
        ("cfpwv", "cfPWV "),
        ("cfpwv-gated", "cfPWV "),
        ("bapwv", "baPWV 1"),
        ("vasomotion", "rhythm"),
        ("contact-pressure", "optimum"),
        ("occlusion", "baseline: |b/a|"),
        ("leg", "Thigh PWV"),
        ("wave-speed", "Wave speed "),
        ("wave-speed-two-files", "Wave speed "),
        ("doppler", "Mean velocity"),
        ("stiffness", "Distension"),
        ("icu", "Last hour: PWV"),
    ],
)
def test_the_result_leads_with_the_answer_and_is_short(tmp_path, capsys, name, answer):
    params = json.loads((Path(__file__).parents[2] / "graphs" / "cases" / f"{name}.json").read_text())["params"]
    launch(Graph.load(name, **params), tmp_path / "whole")
    lines = capsys.readouterr().out.splitlines()
    assert "SIMULATED" in lines[0]
    assert answer in lines[1]
    assert len(lines) <= 9
    # With next to no signal there is no answer, and that is said too.
    assert launch(Graph.load(name, **params), tmp_path / "cut", duration_s=0.5) == 0
    assert not re.search(r"\bnan\b|None\b(?! of)", capsys.readouterr().out.splitlines()[1])


def test_a_run_with_numba_switched_off_gives_the_same_beats(tmp_path):
    low, slow = {"type": "lowpass", "in": "source", "cutoff_hz": 9}, {"type": "resample", "in": "low", "rate_hz": 50}
    (tmp_path / "graph.yaml").write_text(json.dumps({"include": "pwv", "nodes": {"low": low, "slow": slow}}))
    words = ["graph.yaml", "sim://rest?rate_hz=125&duration_s=12", "distance_m=0.5", "ecg=ecg", "method=patching"]
    for switch in "01":
        done = cli("run", *words, "--out", switch, cwd=tmp_path, env=os.environ | {"NUMBA_DISABLE_JIT": switch})
        assert done.returncode == 0, done.stderr
    for table in ("pwv.csv", "arrival.csv", "distal_beats.csv"):
        assert (tmp_path / "1" / table).read_text() == (tmp_path / "0" / table).read_text()
