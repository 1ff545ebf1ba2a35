"""A real Dask scheduler and workers, bound to loopback, for tests and benchmarks."""

import json
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Self

import psutil

from .broker import wait_until

PATIENCE_S = 240.0

# Without its dashboard, each still serves a health page at the dashboard's address.
_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def kill_tree(process: psutil.Process) -> None:
    """Kill a process and all below it, as a power cut would."""
    with suppress(psutil.NoSuchProcess):
        family = [process, *process.children(recursive=True)]
        for end in (psutil.Process.suspend, psutil.Process.kill):
            for each in family:
                with suppress(psutil.NoSuchProcess):
                    end(each)


class LoopbackCluster:
    """Started by Dask's own commands. Each of `workers` is a nanny, with the worker proper below it."""

    def __init__(self, folder: Path, workers: int) -> None:
        self._folder, self._count = folder, workers
        self._children: list[subprocess.Popen[bytes]] = []

    def __enter__(self) -> Self:
        from distributed import Client

        file = self._folder / "scheduler.json"
        try:
            self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", str(file))
            wait_until(lambda: _read_json(file), PATIENCE_S)
            self.address: str = _read_json(file)["address"]
            options = ["--nthreads", "1", "--local-directory", str(self._folder)]
            self.workers = [self._start("worker", self.address, *options) for _ in range(self._count)]
            with Client(self.address, set_as_default=False) as client:
                client.wait_for_workers(self._count, timeout=PATIENCE_S)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        for child in self._children:
            if child.poll() is None:
                kill_tree(psutil.Process(child.pid))
            child.wait()

    def _start(self, *arguments: str) -> psutil.Process:
        with (self._folder / "dask.log").open("ab") as log:
            command = [sys.executable, "-m", "dask", *arguments, *_LOOPBACK]
            self._children.append(subprocess.Popen(command, stdout=log, stderr=log))
        return psutil.Process(self._children[-1].pid)


def _read_json(path):
    with suppress(OSError, ValueError):
        return json.loads(path.read_bytes())
    return {}
