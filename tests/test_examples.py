"""The examples of a lab's own programs, against a simulation that is played over real LSL."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from pulsegraph import Graph
from support import PULSEGRAPH
from support.lsl import lsl_network

EXAMPLES = Path(__file__).parents[1] / "examples"


def test_the_three_programs_follow_one_subject():
    for name in ("hrv_biofeedback.py", "evoked_transit_time.py", "notebook.py"):
        assert len((EXAMPLES / name).read_text("utf-8").splitlines()) < 40
    Graph.load("pwv", input="sim://rest?duration_s=1", distance_m=0.5, ecg="ecg").run()  # so that they compile once
    tones = ",".join(f"{time_s}:tone" for time_s in range(1, 200))
    play = [*PULSEGRAPH, "run", "play", "sim://rest?rate_hz=250&duration_s=200", f"add_markers={tones}"]
    commands = [
        [sys.executable, EXAMPLES / "hrv_biofeedback.py", "lsl://play", "15"],
        [sys.executable, EXAMPLES / "evoked_transit_time.py", "lsl://play,play-markers", "15"],
        ["env", "PULSE_INPUT=lsl://play", sys.executable, EXAMPLES / "notebook.py"],
    ]
    with lsl_network() as network:
        network.popen(play, cwd=network.folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        programs = [network.popen(each, stdout=subprocess.PIPE, text=True) for each in commands]
        feedback, evoked, notebook = (each.communicate()[0] for each in programs)
    assert [each.returncode for each in programs] == [0, 0, 0]
    assert len(re.findall(r"SDNN +\d+ ms #+", feedback)) > 5
    assert "The next target" in feedback
    means_ms = [float(each) for each in re.findall(r"(?m)^ ?-?\d\.0 +(\S+)$", evoked)]
    assert means_ms == pytest.approx([62.5] * 7, abs=1)
    assert evoked.endswith("Markers came from: play-markers\n")
    assert notebook.endswith("8.0 m/s, with 1 gap\n")
