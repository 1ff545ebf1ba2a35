"""The page for one run."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from time import monotonic

from pulsegraph.engine import RunContext

from .status import StatusCollector
from .web.server import serve_web_page
from .web.tiles import Tile

_READ_EVERY_S = 1.0


@asynccontextmanager
async def serve_run(address: str, run: RunContext) -> AsyncIterator[None]:
    """Serve it while the block lasts."""
    collector = StatusCollector(run, with_snapshot=True)
    name = run.name
    status = collector.read()
    heard = monotonic()

    def tiles() -> list[Tile]:
        state = "starting" if status.time_s is None else "running"
        return [Tile(name, name, run.participant, state, "", Path(status.folder), status, monotonic() - heard)]

    async def follow() -> None:
        nonlocal status, heard
        while True:
            await asyncio.sleep(_READ_EVERY_S)
            status = collector.read()
            heard = monotonic()

    with serve_web_page(address, run.graph, tiles):
        following = asyncio.create_task(follow())
        try:
            yield
        finally:
            following.cancel()
