"""Keeps run.json and state.json close to the truth, for a run that is killed, and looks after the folder."""

from __future__ import annotations

import asyncio
import math
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime
from time import monotonic
from typing import Any

from .context import Notice, RunContext
from .folder import MANIFEST, STATE, Folder
from .manifest import FORMAT_VERSION, as_json
from .marks import Request, take_requests, take_stop
from .tasks import Sink

_MANIFEST_EVERY_S = 15.0
_LOOK_EVERY_S = 1.0
_MOST_AHEAD_S = 86400.0
_SOON_S = 1.0
_FIRST_SAMPLE_S = 0.2
_FOLDER_ALARM = "folder moved"


def kept_state(run: RunContext) -> dict[str, Any]:
    """The content of state.json."""
    return {"format_version": FORMAT_VERSION, "nodes": dict(run._kept)}


def tell_moves(run: RunContext) -> None:
    """Raise an alarm that says where the results now go. It stands to the end."""
    writers = [node for node in run.nodes if isinstance(node, Sink) and node.needs_folder]
    node = (writers or run.nodes)[0]
    while run._moves_told < len(run.moves):
        move = run.moves[run._moves_told]
        run._moves_told += 1
        node.alarms.pop(_FOLDER_ALARM, None)
        node.alarm(_FOLDER_ALARM, move.in_words())


@asynccontextmanager
async def kept_current(run: RunContext, describe: Callable[[], Any]) -> AsyncIterator[None]:
    """Do that while the block lasts."""
    if run._folder is None:
        yield
        return
    keeper = _Keeper(run, run._folder, describe)
    task = asyncio.create_task(keeper.work())
    try:
        yield
    finally:
        keeper.end()
        await task


class _Keeper:
    def __init__(self, run: RunContext, folder: Folder, describe: Callable[[], Any]) -> None:
        self._run, self._folder, self._describe = run, folder, describe
        self._wake = asyncio.Event()
        self._going, self._begun = True, False
        self._look_every_s = _LOOK_EVERY_S * run._slack
        self._state_at = 0.0 if run._kept else math.inf
        self._manifest_at, self._look_at = math.inf, monotonic() + _LOOK_EVERY_S
        run._on_keep = self._note_state
        run.on_notice.append(self._note_news)

    async def work(self) -> None:
        while self._going:
            tell_moves(self._run)
            if not self._begun and self._run.reached_s > -math.inf:
                self._begun, self._manifest_at = True, 0.0
            if monotonic() >= self._look_at:
                await self._look()
            elif monotonic() >= self._state_at:
                self._state_at = math.inf
                if not await self._saved(STATE, kept_state(self._run)):
                    self._state_at = monotonic() + _SOON_S
            elif monotonic() >= self._manifest_at:
                await self._save_manifest()
            else:
                await self._rest()

    def end(self) -> None:
        self._going = False
        self._wake.set()

    async def _rest(self) -> None:
        wait_s = min(self._look_at, self._state_at, self._manifest_at) - monotonic()
        with suppress(TimeoutError):
            async with asyncio.timeout(wait_s if self._begun else min(wait_s, _FIRST_SAMPLE_S)):
                await self._wake.wait()
        self._wake.clear()

    async def _look(self) -> None:
        with suppress(OSError):
            lacking, requests, stop = await asyncio.to_thread(self._find)
            if stop:
                self._run.stop("from the window")
            if lacking:
                self._manifest_at = 0.0
                self._state_at = 0.0 if self._run._kept else math.inf
            for request in requests:
                answer = self._mark(request)
                if self._run._kept:  # a marker that is confirmed outlasts a kill
                    await self._saved(STATE, kept_state(self._run))
                await asyncio.to_thread(request.answer, answer)
        self._look_at = monotonic() + self._look_every_s

    def _find(self) -> tuple[bool, list[Request], bool]:
        lacking, place = self._folder.lacks_manifest(), self._folder.place()
        return lacking, take_requests(place), take_stop(place)

    def _mark(self, request: Request) -> dict[str, Any]:
        run, start_utc = self._run, self._run.timeline.start_utc
        if not self._begun and run.resumed_s is None:
            return {"refusal": "the run has no data yet"}
        now_s, paced = run._present_s(), run.live or run.realtime
        if not request.present and start_utc:
            time_s = (request.utc - start_utc).total_seconds()
        elif paced:
            since_s = (datetime.now(UTC) - request.utc).total_seconds()
            time_s = (
                max(now_s - min(max(since_s, 0.0), 2 * self._look_every_s), 0.0) if request.present else now_s - since_s
            )
        elif request.present:
            time_s = now_s
        else:
            return {"refusal": "the run's input does not say when it began, so it has no clock time"}
        if time_s < 0:
            return {"refusal": f"that time is {-time_s:,.0f} s before the run began"}
        if time_s > now_s + _MOST_AHEAD_S:
            return {"refusal": "that time is more than a day ahead"}
        if not run.mark(request.text, time_s):
            return {"refusal": "the run is ending, or has no input that takes markers"}
        self._manifest_at = min(self._manifest_at, monotonic() + 2 * _SOON_S)
        return {"time_s": round(time_s, 3)}

    async def _save_manifest(self) -> None:
        """While data waits, run.json says every second how much, so that a kill cannot hide the loss."""
        self._manifest_at = monotonic() + _MANIFEST_EVERY_S * self._run._slack
        saved = await self._saved(MANIFEST, self._describe())
        if not saved or any(node.holds_data for node in self._run.nodes if isinstance(node, Sink)):
            self._manifest_at = monotonic() + _SOON_S

    async def _saved(self, name: str, data: Any) -> bool:
        try:
            await asyncio.to_thread(lambda: self._folder.save(name, as_json(data)))
        except OSError:  # the sinks raise the alarm for a full disk, and the last save reports it
            return False
        return True

    def _note_news(self, _: Notice) -> None:
        """A device that goes or comes back changes the list of gaps, which a kill should not leave out of date."""
        self._manifest_at = min(self._manifest_at, monotonic() + _SOON_S)
        self._wake.set()

    def _note_state(self) -> None:
        self._state_at = 0.0
        self._wake.set()
