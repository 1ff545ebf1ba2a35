"""A first run, with no kernel in the cache."""

import os
import subprocess
import sys

from pulsegraph.engine.logs import COMPILING

FIRST_RUN = """
import sys
from pathlib import Path

import numpy as np
from numba.core import event

from pulsegraph.nodes.kernels.iir import sos_filter
from support.scripted import flushed, joined, replayed, samples, scripted

async def look(run):
    await flushed(run)
    print(len(joined(replayed(Path(sys.argv[1]))[0])), "recorded with", len(sos_filter.overloads), "compiled")

graph = scripted([samples(0, 30), look], device=True).add("low", "lowpass", "source", cutoff_hz=1)
with event.install_recorder("numba:compile") as here:
    table = graph.run(sys.argv[1], collect=["low"])["low"]
print(len(here.buffer), "compiled here")

from scipy.signal import butter, sosfilt

np.testing.assert_allclose(table["a"], sosfilt(butter(4, 1, fs=10, output="sos"), samples(0, 30).values[:, 0]))
"""


def first_run(tmp_path, preamble=""):
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-c", preamble + FIRST_RUN, tmp_path / "run"]
    done = subprocess.run(command, env=variables, capture_output=True, text=True, check=False)
    assert done.stderr.splitlines() == [COMPILING]
    return done.stdout.splitlines()


def test_a_live_run_records_while_another_process_compiles_and_then_catches_up(tmp_path):
    assert first_run(tmp_path) == ["300 recorded with 0 compiled", "0 compiled here"]


def test_where_no_process_can_be_started_the_run_compiles_for_itself(tmp_path):
    recorded, compiled = first_run(tmp_path, "import sys; sys.executable = 'absent'")
    assert recorded.startswith("300 recorded")
    assert compiled != "0 compiled here"
