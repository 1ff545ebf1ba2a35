"""Runs Python with some private names of an installed library renamed, as a later release of it might."""

import os
import subprocess
import sys

from pulsegraph.engine.logs import COMPILING

_PREAMBLE = """
import re
from importlib.machinery import SourceFileLoader

original = SourceFileLoader.get_code
renamed = []

def get_code(loader, module):
    if module.partition(".")[0] == {package!r}:
        source, count = re.subn({pattern!r}, r"\\g<0>_renamed", loader.get_source(module))
        if count:
            renamed.append(module)
            return compile(source, loader.path, "exec", dont_inherit=True)
    return original(loader, module)

SourceFileLoader.get_code = get_code
"""


def run_with_renamed(package, pattern, program, *arguments, **variables):
    """Run a program with whatever matches a pattern in a package's source renamed. Gives the lines that it prints."""
    code = _PREAMBLE.format(package=package, pattern=pattern) + program + "\nassert renamed"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)} | variables
    command = [sys.executable, "-c", code, *map(str, arguments)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr.replace(f"{COMPILING}\n", "")) == (0, ""), done.stderr
    return done.stdout.splitlines()
