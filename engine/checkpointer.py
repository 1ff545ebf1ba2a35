"""Keeps run.json and state.json current in case the run is killed, and answers what other processes ask of it."""

from __future__ import annotations

import asyncio
import math
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from time import monotonic
from typing import Any

from .context import RunContext
from .errors import UserError
from .notices import Notice
from .store.manifest import Manifest
from .store.markers import MarkerRequest
from .store.previous_run import seconds_since
from .tasks import Sink

_MOST_AHEAD_S = 86400.0
_SAME_CLOCK_S = 30.0  # the computer's clock may drift this far from the run's, without having been set
_TYPED_AHEAD_S = 600.0
_SOON_S = 1.0
_WAIT_FOR_FIRST_SAMPLE_S = 0.2
_FOLDER_ALARM = "folder moved"
_CHANGE_SAVED_S = 0.1
_NOW = 0.0
_NEVER = math.inf


def announce_moves(run: RunContext) -> bool:
    """Raise an alarm that says where the results now go. It stands to the end. Returns whether there was a new move."""
    moves = run._store.take_new_moves()
    for move in moves:
        writers = [node for node in run.nodes if isinstance(node, Sink) and node.needs_folder]
        node = (writers or run.nodes)[0]
        node.alarms.pop(_FOLDER_ALARM, None)
        node.alarm(_FOLDER_ALARM, move.describe())
    return bool(moves)


@asynccontextmanager
async def checkpointing(run: RunContext, describe: Callable[[], Manifest]) -> AsyncIterator[None]:
    """Do that while the block lasts, if the run has a folder."""
    if not run._store.is_locked:
        yield
        return
    checkpointer = _Checkpointer(run, describe)
    task = asyncio.create_task(checkpointer.work())
    try:
        yield
    finally:
        checkpointer.end()
        await task


class _Checkpointer:
    """Each of its three jobs has a time on the monotonic clock at which it is next due."""

    def __init__(self, run: RunContext, describe: Callable[[], Manifest]) -> None:
        self._run = run
        self._store = run._store
        self._describe = describe
        self._wake = asyncio.Event()
        self._running = True
        self._has_signal = False
        self._state_due = _NOW if self._store.state else _NEVER
        self._manifest_due = _NEVER
        self._requests_due = monotonic() + _SOON_S
        self._store.state.on_change = self._on_state_change
        run._change_log.on_change = self._on_setting_change
        run.on_notice.append(self._on_notice)

    async def work(self) -> None:
        while self._running:
            announce_moves(self._run)
            if not self._has_signal and self._run.reached_s > -math.inf:
                self._has_signal = True
                self._manifest_due = _NOW
            if monotonic() >= self._requests_due:
                with suppress(OSError):
                    await self._answer_requests()
                self._requests_due = monotonic() + self._run.pacing.requests_every_s
            elif monotonic() >= self._state_due:
                await self._save_state()
            elif monotonic() >= self._manifest_due:
                await self._save_manifest()
            else:
                await self._sleep()

    def end(self) -> None:
        self._running = False
        self._wake.set()

    async def _sleep(self) -> None:
        wait_s = min(self._requests_due, self._state_due, self._manifest_due) - monotonic()
        if not self._has_signal:
            wait_s = min(wait_s, _WAIT_FOR_FIRST_SAMPLE_S)
        with suppress(TimeoutError):
            async with asyncio.timeout(wait_s):
                await self._wake.wait()
        self._wake.clear()

    async def _answer_requests(self) -> None:
        requests = await asyncio.to_thread(self._store.take_requests)
        if requests.stop:
            self._run.stop("from the window")
        if requests.manifest_removed:
            self._manifest_due = _NOW
            self._state_due = _NOW if self._store.state else _NEVER
        for request in requests.markers:
            try:
                time_s = self._mark(request)
            except UserError as refusal:
                await asyncio.to_thread(request.refuse, str(refusal))
                continue
            if self._store.state:  # a marker that is confirmed outlasts a kill
                await self._save_state()
            await asyncio.to_thread(request.confirm, time_s)

    def _mark(self, request: MarkerRequest) -> float:
        """Put a marker on the timeline, and return its time. Raises UserError with the reason for a refusal."""
        run = self._run
        if run.reached_s == -math.inf and run.resumed_s is None:
            raise UserError("the run has no data yet")
        time_s = self._marker_time_s(request)
        if time_s < 0:
            raise UserError(f"that time is {-time_s:,.0f} s before the run began")
        if not time_s <= run._present_s() + _MOST_AHEAD_S:
            raise UserError("that time is more than a day ahead")
        if not run.mark(request.text, time_s):
            raise UserError("the run is ending, or has no input that takes markers")
        self._manifest_due = min(self._manifest_due, monotonic() + 2 * _SOON_S)
        return time_s

    def _marker_time_s(self, request: MarkerRequest) -> float:
        if request.time_s is not None:
            return request.time_s
        run = self._run
        now_s = run._present_s()
        paced = run.live or run.realtime
        age_s = seconds_since(request.utc)
        if request.is_for_now:
            # It has waited in the folder for a moment. Any more than that is the error of the sender's clock.
            waited_s = min(max(age_s, 0.0), 2 * run.pacing.requests_every_s) if paced else 0.0
            return max(now_s - waited_s, 0.0)
        if run.timeline.start_utc:
            by_run_s = (request.utc - run.timeline.start_utc).total_seconds()
            return _choose_clock(by_run_s, now_s - age_s, now_s) if paced else by_run_s
        if paced:
            return now_s - age_s
        raise UserError("the run's input does not say when it began, so it has no clock time")

    async def _save_state(self) -> None:
        self._state_due = _NEVER
        if not await _try_to_save(self._store.save_state, self._store.state.content()):
            self._state_due = monotonic() + _SOON_S

    async def _save_manifest(self) -> None:
        """While data waits for the disk, run.json says every second how much, so that a kill cannot hide the loss."""
        self._manifest_due = monotonic() + self._run.pacing.checkpoint_every_s
        saved = await _try_to_save(self._store.save_manifest, self._describe())
        if not saved or any(node.has_unwritten_data for node in self._run.nodes if isinstance(node, Sink)):
            self._manifest_due = monotonic() + _SOON_S

    def _on_notice(self, _: Notice) -> None:
        """A device that goes or comes back changes the list of gaps, which a kill should not leave out of date."""
        self._manifest_due = min(self._manifest_due, monotonic() + _SOON_S)
        self._wake.set()

    def _on_setting_change(self) -> None:
        """A replay needs it, also after a kill. A slider's many changes share one write."""
        self._manifest_due = min(self._manifest_due, monotonic() + _CHANGE_SAVED_S)
        self._wake.set()

    def _on_state_change(self) -> None:
        self._state_due = _NOW
        self._wake.set()


def _choose_clock(by_run_s: float, by_computer_s: float, now_s: float) -> float:
    """A clock time on the timeline, given what it means by the run's clock and by the computer's.

    The two differ once the computer's clock has been set. The user may have read either, so one is taken only if the
    other cannot have been meant. Otherwise it raises UserError.
    """
    step_s = by_run_s - by_computer_s
    if abs(step_s) <= _SAME_CLOCK_S:
        return by_run_s
    fits_run = 0 <= by_run_s <= now_s + _TYPED_AHEAD_S
    fits_computer = 0 <= by_computer_s <= now_s + _TYPED_AHEAD_S
    if fits_run and not fits_computer:
        return by_run_s
    # A time that is older than the step may be the run's, which was taken for yesterday's since it lay ahead.
    if fits_computer and not fits_run and now_s - by_computer_s < abs(step_s):
        return by_computer_s
    raise UserError(
        f"the computer's clock is {abs(step_s):,.0f} s {'ahead of' if step_s > 0 else 'behind'} the run's, so that "
        f"time is unclear. It is {by_computer_s:.0f} s into the run by the computer's clock, and {by_run_s:.0f} s by "
        f"the run's. Give the one that you mean, as in --at {max(by_computer_s, 0):.0f}s"
    )


async def _try_to_save(save: Callable[[Any], None], content: Any) -> bool:
    try:
        await asyncio.to_thread(save, content)
    except OSError:  # the sinks raise the alarm for a full disk, and the last save reports it
        return False
    return True
