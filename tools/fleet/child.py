"""A job's own process.

It speaks only when asked, and from a thread, so a supervisor that hangs cannot block it. When the supervisor is gone it
stops cleanly, which frees the folder for a successor.
"""

import asyncio
import os
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from pulsegraph.engine import FolderBusy, Move, Notice, Runner, Sink, UserError, replacing, stand_ins, stop_on_signals

from ..unblocked import unblocked
from .digests import seal
from .job import BY_SUPERVISOR, LARGE_WARD, Job, Outcome, Status, find_folder, finished, stored
from .status import Gauge

ASK, STOP, LEAVE = "ask", "stop", "leave"
"""What a supervisor can say. LEAVE is a stop after which another process is to go on."""
_FOR_RESTART = "to restart a failed node"
_NICENESS = 10  # the supervisor has as much to do as many beds, and must not get the share of just one
_sending = threading.Lock()


def main(job: Job, pipe: Any) -> None:
    """Make the run, and send its outcome."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the supervisor hears Ctrl-C too
    if job.neighbours >= LARGE_WARD and sys.platform != "win32":
        os.nice(_NICENESS)
    with unblocked():
        try:
            os.chdir(job.home)
            outcome = asyncio.run(_execute(job, _prepare(job), pipe))
        except FolderBusy as error:
            outcome = Outcome("busy", str(error))
        except UserError as error:
            outcome = Outcome("failed", str(error))
        except Exception as error:
            outcome = Outcome("failed", f"{type(error).__name__}: {error}")
        _send(pipe, outcome)


def _prepare(job: Job) -> Runner:
    """A run whose folder has vanished goes on in a new one, and never under a name that another may have taken."""
    found = find_folder(job)
    folder = found or next(stand_ins(job.folder), job.folder)
    if not found and job.manifest:
        with suppress(OSError), replacing(folder / "run.json") as partial:
            partial.write_bytes(job.manifest)
    runner = job.graph.prepare(folder, duration_s=job.duration_s, realtime=job.realtime, resume=True)
    run = runner.context
    run.neighbours, run.known_as, run.run_id = job.neighbours, job.known_as, job.run_id or run.run_id
    known = [move["after"] for move in stored(folder / "run.json").get("moves", ())]
    if folder != job.folder and str(folder) not in known[-1:]:
        at_s = stored(folder / "run.json").get("duration_s", 0.0)
        run.moves.append(Move(at_s, "moved" if found else "vanished", str(job.folder), str(folder)))
    return runner


def _taken(folder: Path, job: Job) -> bool:
    """Whether the folder that was found for a run no longer has it. A new stand-in is empty."""
    if stored(folder / "run.json").get("run_id") == job.run_id:
        return False
    return folder == job.folder or find_folder(job) is not None


async def _execute(job: Job, runner: Runner, pipe: Any) -> Outcome:
    run, loop, gauge = runner.context, asyncio.get_running_loop(), Gauge(runner.context, job.with_glance)
    # Preparing takes a while. From here on the runner itself sees a swap.
    if job.run_id and run.folder and _taken(run.folder, job):
        raise FolderBusy(f"{run.folder} was moved or removed while the run was starting.")

    def leave(reason: str) -> None:
        if any(node.holds_data for node in run.nodes if isinstance(node, Sink)):
            loop.call_later(1.0, leave, reason)  # what waits for the disk would end with this process
        else:
            run.stop(reason, hurry=True)  # no report: the successor loses signal while this process holds the folder

    def obey(order: str) -> None:
        if order == STOP:
            run.stop(BY_SUPERVISOR)
        else:
            leave(BY_SUPERVISOR)

    def hear(notice: Notice) -> None:
        if notice.level == "error" and job.grace_s is not None:
            loop.call_later(job.grace_s, leave, _FOR_RESTART)

    run.on_notice.append(hear)
    threading.Thread(target=_listen, args=(pipe, loop, gauge, obey), daemon=True).start()
    try:
        with stop_on_signals(run.stop):
            info = (await runner.execute()).info
    except UserError:
        if run.stop_reason:
            return Outcome("stopped", run.stop_reason)
        raise
    _send(pipe, gauge.read())
    if run.folder and not job.paced and finished(info):
        seal(run.folder)
    if info["status"] == "failed":
        message = "; ".join(f"{error['node']}: {error['message']}" for error in info["errors"])
        return Outcome("degraded" if run.stop_reason == _FOR_RESTART else "failed", message)
    return Outcome("done") if finished(info) else Outcome("stopped", info["stop_reason"])


def _listen(pipe: Any, loop: asyncio.AbstractEventLoop, gauge: Gauge, obey: Callable[[str], None]) -> None:
    def answer() -> None:
        answers.put(gauge.read())

    answers: SimpleQueue[Status] = SimpleQueue()
    with suppress(RuntimeError):  # the loop has closed
        while (order := _order(pipe)) == ASK:
            loop.call_soon_threadsafe(answer)
            _send(pipe, answers.get())
        loop.call_soon_threadsafe(obey, order)


def _order(pipe: Any) -> str:
    try:
        return str(pipe.recv())
    except (EOFError, OSError):
        return LEAVE


def _send(pipe: Any, message: Status | Outcome) -> None:
    with _sending, suppress(OSError):
        pipe.send(message)
