"""Starts a job in a process of its own, and stays with it to the end. A crash there harms nothing here."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import wait
from time import monotonic
from typing import Any

from pulsegraph.engine import UserError

from . import child
from .job import BY_SUPERVISOR, Job, JobStatus, Outcome, planned

HUNG_S = 300.0
"""For how long a paced job may be silent, or any job take to stop. It allows for a ward of reports written at once."""
_ASK_EVERY_S = 1.0

# The beds of a large ward are asked less often, unless a page shows them.
_ASKED_A_SECOND = 50
_LONGEST_TURN_S = 3.0

_EXIT_S = 10.0
_HUNG = Outcome("failed", "its process hung, and was killed.")
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# For glibc: an array takes memory only as far as it is used, and gives it back. That saves 1 MB for each bed.
_LESS_MEMORY = {"MALLOC_MMAP_THRESHOLD_": "16384", "MALLOC_ARENA_MAX": "1", "MALLOC_TOP_PAD_": "0"}
_COMMAND_LINE = "pulsegraph.tools.cli"  # multiprocessing runs the installed script's imports again in every job
_children = threading.Lock()  # multiprocessing collects exit codes in whichever thread starts or joins a process
_starter: Any = None


def attempt(job: Job, on_status: Callable[[JobStatus], None], stopping: Callable[[], str | None]) -> Outcome:
    """Run a job once. `on_status` gets its status every second or few, and `stopping` is asked for STOP or LEAVE."""
    if stopping():
        return Outcome("stopped", BY_SUPERVISOR)
    with _children:
        pipe, child_end = _context(job).Pipe()
        process = _context(job).Process(target=child.main, args=(job, child_end), name=f"pulsegraph {job.folder.name}")
        with child_end:
            process.start()
    outcome = None
    with pipe, suppress(EOFError, OSError):
        outcome = _follow(job, pipe, on_status, stopping)
    hung = outcome is _HUNG or not wait([process.sentinel], _EXIT_S)
    with _children:
        if hung:
            process.kill()
        process.join(_EXIT_S)
    return outcome or Outcome("failed", f"its process {_ending(process.exitcode)}.")


def _follow(job: Job, pipe: Any, on_status: Callable[[JobStatus], None], stopping: Callable[[], str | None]) -> Outcome:
    # Counted in turns, so that a machine waking from sleep does not take every job for hung.
    silent_turns = 0
    stopped = False
    turn_s = _ASK_EVERY_S
    while not ((job.paced or stopped) and silent_turns * turn_s > HUNG_S):
        with suppress(OSError):  # a process that has ended may have left its outcome in the pipe
            if not stopped and (order := stopping()):
                silent_turns = 1
                stopped = True
                pipe.send(order)
            elif not stopped and not silent_turns:
                pipe.send(child.ASK)
        silent_turns += 1
        turn_ends = monotonic() + turn_s
        while pipe.poll(max(turn_ends - monotonic(), 0)):
            message = pipe.recv()
            if isinstance(message, Outcome):
                return message
            silent_turns = 0
            on_status(message)
            if message.time_s is not None and not job.with_snapshot:
                turn_s = min(max(job.concurrent_runs / _ASKED_A_SECOND, _ASK_EVERY_S), _LONGEST_TURN_S)
    return _HUNG


def _context(job: Job) -> Any:
    """On Linux, jobs are forked from one process that has loaded numba, and so share its memory and its start-up."""
    global _starter
    if _starter is None:
        for name, value in (_ONE_THREAD | _LESS_MEMORY if job.paced else _ONE_THREAD).items():
            os.environ.setdefault(name, value)
        multiprocessing.current_process().daemon = False  # a Dask worker is one, and a daemon may have no children
        _starter = multiprocessing.get_context("forkserver" if sys.platform == "linux" else "spawn")
        _starter.set_forkserver_preload([_COMMAND_LINE, child.__name__, *_modules(job), f"{__package__}.preload"])
    return _starter


def _modules(job: Job) -> list[str]:
    """The modules of the job's nodes and their feeds. The job itself will tell of a mistake."""
    with suppress(UserError):
        nodes = planned(job.graph).nodes
        return sorted({type(each).__module__ for node in nodes for each in (node, getattr(node, "feed", node))})
    return []


def _ending(code: int | None) -> str:
    if code is not None and -code in set(signal.Signals):
        return f"was killed by {signal.Signals(-code).name}"
    return f"ended with status {code}"
