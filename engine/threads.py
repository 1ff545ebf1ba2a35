"""Slow work that the end of the process need not wait for."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future


async def run_in_daemon_thread(work: Callable[[], object]) -> None:
    """Like `asyncio.to_thread`, whose thread a cancelled caller would still have to wait for when its loop closes."""
    done: Future[object] = Future()
    done.set_running_or_notify_cancel()

    def run() -> None:
        try:
            done.set_result(work())
        except Exception as error:
            done.set_exception(error)

    threading.Thread(target=run, name="pulsegraph preparing", daemon=True).start()
    await asyncio.wrap_future(done)
