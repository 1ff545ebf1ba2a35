"""The command under faults that reach across the whole product."""

import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import pulsegraph
from support import PULSEGRAPH, cli, need, read_table
from support.broker import MOSQUITTO, wait_until
from support.soak import UNSHARE, can_mount, soak_round
from support.terminal import Terminal

SIM = "sim://rest?rate_hz=250&duration_s=3000"
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's namespaces and terminals")


def size_of(folder):
    return sum(path.stat().st_size for path in folder.glob("recording/*.xdf"))


def wait_for_growth(folder, seconds):
    size = size_of(folder)
    wait_until(lambda: size_of(folder) > size + seconds * 250 * 41, 60)


@linux
@pytest.mark.parametrize("seed", [2, 3])
def test_a_short_soak(tmp_path, seed):
    need(can_mount() and MOSQUITTO, "a mount namespace and mosquitto")
    found = soak_round(tmp_path, seed, 8)
    assert (found["wrong"], sum(found["faults"].values())) == ([], 8)


@linux
@pytest.mark.parametrize("how", ["kill", "terminate"])
def test_a_restart_on_a_full_disk_counts_its_loss_and_goes_on_with_its_seq(tmp_path, how):
    need(can_mount() and MOSQUITTO, "a mount namespace and mosquitto")
    command = [*UNSHARE, sys.executable, "-m", "support.full_disk", tmp_path, how]
    found = json.loads(subprocess.check_output(command, cwd=Path(__file__).parents[2]))
    (gap,) = found["info"]["gaps"]
    assert [gap["start_s"], gap["end_s"]] == found["between_files"]
    assert 2 * 250 < found["info"]["losses"]["recorder"] <= (gap["end_s"] - gap["start_s"]) * 250
    assert (found["status"], "recorder lost" in found["report"]) == (1, True)
    assert (found["seqs"], found["run_ids"]) == (sorted(set(found["seqs"])), 1)


@linux
def test_ctrl_s_stops_neither_a_recording_nor_its_end(tmp_path):
    terminal = Terminal([*PULSEGRAPH, "run", "record", SIM, "--realtime", "--out", tmp_path])
    try:
        wait_for_growth(tmp_path, 0.5)
        terminal.type("\x13")
        wait_for_growth(tmp_path, 2)
        terminal.process.terminate()
        assert terminal.process.wait(60) == 0
    finally:
        terminal.close()
    assert json.loads((tmp_path / "run.json").read_bytes())["status"] == "stopped"


@linux
def test_a_paused_ward_restarts_a_bed_whose_folder_was_renamed(tmp_path):
    import psutil

    bed = {"set": {"input": SIM, "record": True, "report": False}}
    (tmp_path / "w.yaml").write_text(json.dumps({"beds": {"a": bed}}))
    terminal = Terminal([*PULSEGRAPH, "ward", tmp_path / "w.yaml", "--out", tmp_path / "o", "--realtime"])
    try:
        wait_until(lambda: "running as process" in terminal.text)
        terminal.type("\x13")
        wait_for_growth(tmp_path / "o/a", 2)
        psutil.Process(terminal.process.pid).children(recursive=True)[-1].kill()
        (tmp_path / "o/a").rename(tmp_path / "o/moved")
        wait_until((tmp_path / "o/moved/recording/00002.xdf").exists, 60)
        terminal.type("\x11\x03")
        assert terminal.process.wait(60) == 1
    finally:
        terminal.close()
    (row,) = read_table(tmp_path / "o/summaries.csv")
    assert (row["folder"], "was moved" in row["error"], (tmp_path / "o/a").exists()) == ("moved", True, False)


def test_a_node_and_a_library_may_print_into_pipes_that_nothing_reads(tmp_path):
    script = """
import os, sys
from pulsegraph.engine import Graph, SignalNode
from pulsegraph.tools.cli.launch import launch
from pulsegraph.nodes.views.nonblocking_output import unblocked

class Chatty(SignalNode):
    def process(self, times, values):
        print("x" * 100_000)
        os.write(2, b"y" * 100_000 + b"\\n")

graph = Graph.load("record", input="sim://rest?duration_s=1").add("chatty", Chatty, "source")
with unblocked():
    status = launch(graph, sys.argv[1], realtime=True)
sys.exit(status)
"""
    with subprocess.Popen(
        [sys.executable, "-c", script, tmp_path], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as child:
        try:
            assert child.wait(100) == 0
        finally:
            child.kill()
    assert json.loads((tmp_path / "run.json").read_bytes())["status"] == "done"


@pytest.mark.skipif(sys.platform != "win32", reason="needs a Windows console's events")
@pytest.mark.parametrize(("event", "reason"), [(0, "SIGINT"), (2, "SIGHUP")])
def test_ctrl_c_and_a_closed_console_end_a_run_cleanly_on_windows(tmp_path, event, reason):
    """Windows delivers such an event by calling CtrlRoutine on a new thread."""
    script = f"""
import ctypes, pathlib, sys, threading, time
from pulsegraph.tools.cli import main

def send():
    while not list(pathlib.Path(sys.argv[1]).glob("recording/*.xdf")):
        time.sleep(0.1)
    ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)
    ctypes.windll.kernelbase.CtrlRoutine({event})

threading.Thread(target=send, daemon=True).start()
main(["run", "record", "{SIM}", "--realtime", "--out", sys.argv[1]])
"""
    assert subprocess.run([sys.executable, "-c", script, tmp_path], check=False, timeout=120).returncode == 0
    info = json.loads((tmp_path / "run.json").read_bytes())
    assert (info["status"], info["stop_reason"]) == ("stopped", reason)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows deletes no open file")
def test_a_deleted_folder_is_told_within_seconds_and_in_the_status(tmp_path):
    log, command = tmp_path / "log", [*PULSEGRAPH, "run", "icu", SIM, "record=true", "--realtime", "--out", "bed"]
    with log.open("w") as file, subprocess.Popen(command, cwd=tmp_path, stdout=file, stderr=file) as child:
        try:
            wait_for_growth(tmp_path / "bed", 8)
            shutil.rmtree(tmp_path / "bed")
            wait_until(lambda: "bed-rescued" in log.read_text())
            time.sleep(1)
        finally:
            child.send_signal(signal.SIGINT)
    assert child.returncode == 1
    (alarm,) = read_table(tmp_path / "bed-rescued/alarms.csv")
    assert (alarm["name"], float(alarm["time_s"]) > 3) == ("folder moved", True)
    assert "bed-rescued" in (tmp_path / "bed-rescued/report.html").read_text("utf-8")
    assert cli("run", "pulse", tmp_path / "bed-rescued", "ppg=ppg", "--out", tmp_path / "again").returncode == 0


@linux
def test_it_runs_from_a_read_only_place_with_no_home(tmp_path):
    need(can_mount(), "a mount namespace")
    kernels = Path(pulsegraph.nodes.kernels.__file__).parent
    script = f'mount --bind -o ro {kernels} {kernels} && exec env -i HOME=/proc/none TMPDIR={tmp_path} "$@"'
    code = "from pulsegraph import Graph; print(len(Graph().add('s', 'input', from_={'a': [0.0] * 50}, rate_hz=100)"
    code += ".add('f', 'lowpass', 's', cutoff_hz=8).run(collect=['f'])['f']['a']))"
    assert int(subprocess.check_output([*UNSHARE, "sh", "-c", script, "sh", sys.executable, "-c", code])) > 0
    assert list(tmp_path.glob("pulsegraph-kernels-*/*/*.nbi"))
