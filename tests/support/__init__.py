"""Helpers for all the tests."""

import csv
import os
import subprocess
import sys
from typing import Any

import pytest

from pulsegraph.engine import EventOut, EventSpec, Graph, SignalNode, SignalOut, Source, setting

from .data import data_folder

PULSEGRAPH = [sys.executable, "-m", "pulsegraph.tools"]


def stoppable(flag):
    """The command, made to get Ctrl-C once a file appears. On Windows another process could only kill it."""
    script = f"""
import os, signal, sys, threading, time
from pulsegraph.tools.cli import main

def watch():
    while not os.path.exists({str(flag)!r}):
        time.sleep(0.1)
    signal.raise_signal(signal.SIGINT)

threading.Thread(target=watch, daemon=True).start()
main(sys.argv[1:])
"""
    return [sys.executable, "-c", script]


def recording(name):
    """A public recording, or a skip where those are absent."""
    path = data_folder() / name
    if not path.exists():
        pytest.skip(f"the public recording {name} is absent; PULSEGRAPH_DATA names its folder")
    return path


def need(available, what):
    """Skip for want of a system package, except in CI, where that is a failure."""
    if not available:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def cli(*arguments, **options):
    """Run the command in a process of its own."""
    return subprocess.run([*PULSEGRAPH, *map(str, arguments)], capture_output=True, text=True, check=False, **options)


def add_distribution(site, name, entry_points):
    """Make a folder on the Python path look as if a distribution with these entry points were installed in it."""
    folder = site / f"{name}-1.0.dist-info"
    folder.mkdir(parents=True)
    (folder / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
    (folder / "entry_points.txt").write_text(entry_points + "\n")


def sets(**params):
    """Parameters as command line arguments."""
    return [part for name, value in params.items() for part in ("--set", f"{name}={value}")]


def read_table(path):
    """A CSV file as a list of dicts."""
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def run_node(kind, channels, rate_hz, *, chunk=None, **settings):
    """The output of one node on arrays."""
    graph = Graph().add("source", "input", from_=channels, rate_hz=rate_hz).add("node", kind, "source", **settings)
    return graph.run(collect=["node"], chunk=chunk)["node"]


class Breaks(SignalNode):
    """Passes its signal on, and raises after 10 s."""

    out = SignalOut()

    def setup(self):
        self.out.declare(self.signal.spec)

    def process(self, times, values):
        if times[-1] > 10:
            raise ZeroDivisionError("on purpose")
        self.out.write(times, values)


class Rows(Source):
    """Emits given rows, so that a measure can be tested on beats whose times are known."""

    rows: list[Any] = setting("The rows, in time order.")
    signal: Any = setting("The SignalSpec of the signal that they were found in.", None)
    out = EventOut()

    def setup(self):
        self.out.declare(EventSpec(type(self.rows[0]), self.signal))

    async def produce(self):
        for row in self.rows:
            self.out.emit(row)
            await self.deliver(row.time_s)
