"""Compiles kernels into the cache in other processes: they use every core, and leave this one free to record.

Such a process runs this module. It takes a line of kernels' names at a time, and ends when its parent does.
"""

import gc
import inspect
import os
import signal
import subprocess
import sys
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from pkgutil import resolve_name
from threading import Thread
from typing import Any

from .jit import load, prepare
from .numba_internals import cache_folder

_MOST_PROCESSES = 4  # each takes 250 MB


def compile_in_subprocesses(kernels: Sequence[Any]) -> None:
    """Make kernels ready. What no other process can put in the cache is compiled in this one."""
    from filelock import FileLock

    if cache := cache_folder(kernels[0]):
        # Of the runs that start together, as a ward's beds do, one compiles for all.
        with suppress(OSError), FileLock(Path(cache, "compiling.lock")).acquire(poll_interval=0.25):
            _fill_cache(load(kernels))
    prepare(*kernels)


def _fill_cache(kernels: Sequence[Any]) -> None:
    """The kernels of one file share their helpers, and so go together. The longest files go first."""
    files: dict[str, list[str]] = {}
    for each in kernels:
        files.setdefault(inspect.getfile(each.py_func), []).append(f"{each.__module__}:{each.__name__}")
    lines = deque(" ".join(files[file]) for file in sorted(files, key=os.path.getsize, reverse=True))
    count = min(len(lines), os.cpu_count() or 1, _MOST_PROCESSES)
    threads = [Thread(target=_keep_busy, args=[lines], daemon=True) for _ in range(count)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()


def _keep_busy(lines: deque[str]) -> None:
    """Start one process, and give it lines until none is left."""
    command = [sys.executable, "-P", "-m", __name__]
    variables = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    flags = getattr(subprocess, "CREATE_NO_WINDOW", 0)
    with suppress(OSError, IndexError), subprocess.Popen(command, env=variables, creationflags=flags, **pipes) as child:
        assert child.stdin and child.stdout
        while child.stdout.readline():
            child.stdin.write(f"{lines.popleft()}\n".encode())
            child.stdin.flush()


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # a stopped run still analyses what it has recorded
    gc.set_threshold(100_000)
    print(flush=True)
    for line in sys.stdin:
        prepare(*map(resolve_name, line.split()))
        print(flush=True)
    os._exit(0)  # taking the compiler apart would keep the run waiting for another second


if __name__ == "__main__":
    _serve()
