"""Serves the page from a thread of its own.

Browsers ask, and nothing is pushed to them. So a slow or frozen one has nothing waiting for it but its last answer.
"""

from __future__ import annotations

import asyncio
import csv
import json
import logging
import socket
import sys
import threading
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from time import monotonic
from urllib.parse import quote, unquote

from aiohttp import web

from pulsegraph.engine import UserError, hide_passwords

from .access import HOSTS, TOKEN, Access
from .addresses import listening_at, url_of
from .stay_trends import StayTrends
from .tiles import Tile

_FILES = {
    "/": ("page.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}
_SHARED_S = 0.2  # for so long, all browsers get the same answer
_MOST_STAYS = 8
_COOKIE_S = 365 * 86400
_SILENT = logging.Logger("pulsegraph.web", logging.CRITICAL)  # a bad request must not break into the terminal

_Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


class _Handlers:
    def __init__(self, access: Access, title: str, tiles: Callable[[], list[Tile]], notice: Callable[[], str]) -> None:
        self._access = access
        self._title = title
        self._tiles = tiles
        self._notice = notice
        self._files = {
            path: ((Path(__file__).parent / name).read_bytes(), kind) for path, (name, kind) in _FILES.items()
        }
        self._answer = b""
        self._answer_due = 0.0
        self._stay_of = lru_cache(_MOST_STAYS)(lambda _key: StayTrends())
        self.reader = ThreadPoolExecutor(1, "pulsegraph trends")

    def application(self) -> web.Application:
        @web.middleware
        async def guard(request: web.Request, handler: _Handler) -> web.StreamResponse:
            response = await self._guarded(request, handler)
            response.headers.update(_HEADERS)
            return response

        application = web.Application(middlewares=[guard])
        application.add_routes([web.get(path, self._file) for path in _FILES])
        application.add_routes([web.get("/beds", self._beds), web.get("/stay", self._stay)])
        return application

    async def _guarded(self, request: web.Request, handler: _Handler) -> web.StreamResponse:
        own_address, port, *_ = request.get_extra_info("sockname") or ("::", 0)
        if not self._access.knows(request.headers.get("Host", ""), own_address):
            return web.Response(status=403, text=f"This page is not served under that name. {HOSTS} can allow it.")
        cookie = f"pulsegraph-{port}"
        given = request.query.get("token", "")
        bearer = request.headers.get("Authorization", "").removeprefix("Bearer ")
        if not self._access.admits(given, bearer, unquote(request.cookies.get(cookie, ""))):
            return web.Response(status=401, text="This page needs its token: add ?token=… to the address.")
        response = await handler(request)
        if self._access.token and self._access.admits(given):
            response.set_cookie(cookie, quote(given, ""), max_age=_COOKIE_S, httponly=True, samesite="Strict")
        return response

    async def _file(self, request: web.Request) -> web.Response:
        body, kind = self._files[request.path]
        return web.Response(body=body, content_type=kind, charset="utf-8")

    async def _beds(self, _: web.Request) -> web.Response:
        if monotonic() > self._answer_due:
            beds = [tile.as_data() for tile in self._tiles()]
            content = {"title": self._title, "notice": hide_passwords(self._notice()), "beds": beds}
            self._answer = _encoded(content)
            self._answer_due = monotonic() + _SHARED_S
        return web.Response(body=self._answer, content_type="application/json")

    async def _stay(self, request: web.Request) -> web.Response:
        tile = next((each for each in self._tiles() if each.key == request.query.get("bed")), None)
        if tile is None:
            return web.Response(status=404, text="No such bed is in the ward. Its patient may have been discharged.")
        ticks = request.query.get("ticks", "")
        most = min(max(int(ticks), 2), 30) if ticks.isascii() and ticks.isdigit() and len(ticks) < 5 else 8
        stay = self._stay_of(tile.key)
        try:
            loop = asyncio.get_running_loop()
            body = await loop.run_in_executor(self.reader, lambda: _encoded(stay.as_data(tile.folder, most)))
        except (OSError, ValueError, KeyError, csv.Error) as error:
            return web.Response(status=500, text=f"Its tables cannot be read: {error}")
        return web.Response(body=body, content_type="application/json")


@contextmanager
def serve_web_page(
    address: str, title: str, tiles: Callable[[], list[Tile]], notice: Callable[[], str] = str
) -> Iterator[str]:
    """Serve at `[HOST:]PORT`, and say where. `tiles` and `notice` are called on another thread. Gives the address."""
    host, port = listening_at(address, "--web")
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, UnicodeError, TypeError) as error:
        raise UserError(f"cannot serve the page at {host}:{port}: {error}.") from None
    access = Access(host)
    loop = asyncio.SelectorEventLoop()
    handlers = _Handlers(access, title, tiles, notice)
    runner = web.AppRunner(handlers.application(), access_log=None, logger=_SILENT, shutdown_timeout=0.2)

    async def start() -> None:
        await runner.setup()
        await web.SockSite(runner, listener).start()

    async def stop() -> None:
        if runner.server:
            for connection in runner.server.connections:
                if connection.transport:
                    connection.transport.abort()  # closing would wait for a frozen browser to read the rest
        await runner.cleanup()

    thread = threading.Thread(target=loop.run_forever, name="pulsegraph web page", daemon=True)
    thread.start()
    try:
        asyncio.run_coroutine_threadsafe(start(), loop).result()
        url = url_of(socket.gethostname() if host in ("0.0.0.0", "::") else host, listener.getsockname()[1])
        _announce(url, access)
        yield url
    finally:
        asyncio.run_coroutine_threadsafe(stop(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
        listener.close()
        handlers.reader.shutdown(cancel_futures=True)


def _announce(url: str, access: Access) -> None:
    if access.is_made_up:
        url += f"?token={access.token} (set {TOKEN} to keep one token from start to start)"
    elif access.token:
        url += f", with ?token= and the value of {TOKEN}"
    print(f"The page is at {url}", file=sys.stderr, flush=True)


def _encoded(content: object) -> bytes:
    return json.dumps(content, separators=(",", ":"), allow_nan=False).encode()
