"""The kernels work when numba renames any of its own members that they use."""

import pytest

from pulsegraph.nodes.kernels import numba_internals
from pulsegraph.nodes.kernels.iir import sos_filter
from pulsegraph.nodes.kernels.jit import prepare
from support.renamed_library import run_with_renamed

FILTER = """
import sys
sys.executable = "absent"  # another process would have the library as it is
import numpy as np
from scipy.signal import butter, sosfilt
from pulsegraph import Graph

wave = np.sin(np.arange(300.0))
graph = Graph().add("source", "input", from_={"a": wave}, rate_hz=10).add("low", "lowpass", "source", cutoff_hz=1)
print(np.allclose(graph.run(collect=["low"])["low"]["a"], sosfilt(butter(4, 1, fs=10, output="sos"), wave)))
"""


@pytest.mark.parametrize(
    "names",
    [
        r"\._cache\b|\bget_overload\b",
        r"\b_load_overload\b|\bsave_overload\b|\bno_cfunc_wrapper\b",
        r"\bglobal_compiler_lock\b|\brtsys\b|\bCPUTargetOptions\b",
    ],
)
def test_a_filter_is_compiled_and_then_found_in_the_cache(tmp_path, names):
    for _ in range(2):
        assert run_with_renamed("numba", names, FILTER, NUMBA_CACHE_DIR=str(tmp_path)) == ["True"]
    assert list(tmp_path.rglob("*.nbi"))


def test_the_installed_numba_still_has_the_quick_ways():
    prepare(sos_filter)
    assert numba_internals.known_options(no_cfunc_wrapper=True, absent=True) == {"no_cfunc_wrapper": True}
    assert numba_internals.cache_folder(sos_filter)
    assert numba_internals.unchecked_entry(sos_filter) is not sos_filter
