"""Imported last by the process from which the jobs are forked: it loads the kernels once for them all.

It compiles none, since a bed records while its own are compiled.
"""

import gc
import sys
from contextlib import suppress

from pulsegraph.nodes.kernels.jit import load

for _name, _module in list(sys.modules.items()):
    if _name.startswith("pulsegraph.nodes.kernels."):
        with suppress(Exception):  # the job that needs the kernel will tell
            load([each for each in vars(_module).values() if hasattr(each, "argument_types")])

gc.freeze()  # or else each job's collector would touch, and so copy, every shared page
