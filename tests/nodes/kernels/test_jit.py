"""Kernels are prepared once, whichever thread asks."""

import subprocess
import sys

import pytest

from pulsegraph.nodes.kernels.jit import prepare
from pulsegraph.nodes.kernels.waves import add_bumps

AT_ONCE = """
import threading, time
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from pulsegraph.nodes.kernels.jit import prepare
from pulsegraph.nodes.kernels.waves import add_bumps

threads = [threading.Thread(target=prepare, args=[add_bumps]) for _ in range(2)]
with global_compiler_lock:  # both find it unprepared
    for thread in threads:
        thread.start()
    time.sleep(0.5)
for thread in threads:
    thread.join()
out = np.zeros(1)
add_bumps(np.zeros(1), np.zeros(1), np.array([[0.0, 0.1, 2.0]]), out)
print(out[0])
"""


def test_two_threads_may_load_a_kernel_at_once():
    prepare(add_bumps)  # into the cache
    done = subprocess.run([sys.executable, "-c", AT_ONCE], capture_output=True, text=True, check=False)
    assert done.stderr == ""
    assert float(done.stdout) == pytest.approx(2)
