"""LSL for tests. liblsl must never start in pytest's own process: run whatever uses it through `lsl_network()`."""

import inspect
import pickle
import sys
from contextlib import contextmanager
from pathlib import Path

from . import PULSEGRAPH, need
from .lsl_network import LslNetwork

_CALL = """
import pickle, runpy, sys
from pathlib import Path
tests, file, name, exchange = sys.argv[1:]
sys.path.insert(0, tests)
function = runpy.run_path(file)[name]
Path(exchange).write_bytes(pickle.dumps(function(*pickle.loads(Path(exchange).read_bytes()))))
"""


class Network(LslNetwork):
    def cli(self, *arguments, **options):
        """Run the command inside, to its end."""
        return self.run([*PULSEGRAPH, *arguments], **options)

    def call(self, function, *arguments):
        """Call a top-level function of a test file in a process inside, and return its result."""
        exchange = self.folder / f"{next(self._numbers)}.pickle"
        exchange.write_bytes(pickle.dumps(arguments))
        place = [Path(__file__).parents[1], inspect.getfile(function), function.__name__, exchange]
        done = self.run([sys.executable, "-W", "error", "-c", _CALL, *place])
        assert done.returncode == 0, done.stderr
        return pickle.loads(exchange.read_bytes())


@contextmanager
def lsl_network(outlets=16):
    """A private network for one test, or a skip where Linux grants none."""
    try:
        network = Network(outlets)
    except OSError as error:
        need(False, f"unshare, nsenter, ip and the right to make a network namespace ({error})")
    with network:
        yield network
