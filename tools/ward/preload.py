"""Imported last by the process from which the jobs are forked. What it does once, they share and need not repeat.

It compiles no kernel, since a bed records while its own are compiled.
"""

import gc
import sys
from contextlib import suppress
from importlib import import_module

from pulsegraph.engine import describe_type, registered
from pulsegraph.nodes.formats.clocks.zones import own_zone
from pulsegraph.nodes.kernels.jit import load

_IMPORTED_ON_USE = ["encodings.idna", "filelock", "multiprocessing.popen_forkserver", "numpy.ma"]


def _warm_up() -> None:
    """A job that needs what fails here will tell."""
    loaded = dict(sys.modules)
    own_zone()
    for name in _IMPORTED_ON_USE + (["pylsl"] if "pulsegraph.nodes.sources.lsl_feed" in loaded else []):
        with suppress(Exception):
            import_module(name)
    for name, module in loaded.items():
        if name.startswith("pulsegraph.nodes.kernels."):
            with suppress(Exception):
                load([each for each in vars(module).values() if hasattr(each, "argument_types")])
    types = registered("nodes")
    for name in types:
        if any(module.endswith(types.text(name).partition(":")[0]) for module in loaded):
            with suppress(Exception):
                describe_type(name)  # which builds the check of its settings


_warm_up()
gc.freeze()  # or else each job's collector would touch, and so copy, every shared page
