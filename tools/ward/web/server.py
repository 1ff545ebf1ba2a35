"""Serves the page from a thread of its own.

Browsers ask, and nothing is pushed to them. So a slow or frozen one has nothing waiting for it but its last answer.
"""

from __future__ import annotations

import asyncio
import csv
import json
import math
import secrets
import socket
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import lru_cache
from hashlib import sha256
from pathlib import Path
from time import monotonic, sleep
from urllib.parse import quote, unquote

from aiohttp import web

from .access import HOSTS, TOKEN, Access, tls_context
from .addresses import listening_at, url_of
from .connections import Handler, serve_application
from .stay_trends import StayTrends
from .tiles import Tile, for_the_page

_FILES = {
    "/": ("page.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
    "/plots.js": ("plots.js", "text/javascript"),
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
_LAST_ANSWERS_S = 1.5  # twice the time between a browser's questions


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
        self._answer_due = -math.inf
        self._has_ended = False
        self._salt = secrets.token_hex()
        self._stay_of = lru_cache(_MOST_STAYS)(lambda _key: StayTrends())
        self.reader = ThreadPoolExecutor(1, "pulsegraph trends")

    def application(self) -> web.Application:
        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            response = await self._guarded(request, handler)
            response.headers.update(_HEADERS)
            return response

        application = web.Application(middlewares=[guard])
        application.add_routes([web.get(path, self._file) for path in _FILES])
        application.add_routes([web.get("/beds", self._beds), web.get("/stay", self._stay)])
        return application

    async def _guarded(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        own_address, port, *_ = request.get_extra_info("sockname") or ("::", 0)
        if not self._access.knows(request.headers.get("Host", ""), own_address):
            return web.Response(status=403, text=f"This page is not served under that name. {HOSTS} can allow it.")
        cookie = f"pulsegraph-{port}"
        typed = request.query.get("token", "")
        given = [typed, typed.replace(" ", "+")]  # in an address, a plus stands for a space
        bearer = request.headers.get("Authorization", "").removeprefix("Bearer ")
        if self._access.admits(*given, bearer, unquote(request.cookies.get(cookie, ""))):
            response = await handler(request)
        elif request.path in _FILES:  # they hold no data, and the script can find a token that follows a `#`
            response = await handler(request)
            response.set_status(401 if request.path == "/" else 200)
        else:
            return web.Response(status=401, text="This page needs its token: add ?token=… to the address.")
        if self._access.token and self._access.admits(*given):
            value = quote(self._access.token, "")
            response.set_cookie(cookie, value, max_age=_COOKIE_S, httponly=True, samesite="Lax", secure=request.secure)
        return response

    def announce_end(self) -> None:
        """Let the browsers that are watching learn that this end is no failure."""
        self._has_ended = True
        if monotonic() < self._answer_due + _LAST_ANSWERS_S:
            sleep(_LAST_ANSWERS_S)

    def _stay_id(self, tile: Tile) -> str:
        """Differs between patients, and between starts of the ward, which may give a bed's name to another."""
        return sha256(ascii((self._salt, tile.key, tile.patient)).encode()).hexdigest()[:16]

    async def _file(self, request: web.Request) -> web.Response:
        body, kind = self._files[request.path]
        return web.Response(body=body, content_type=kind, charset="utf-8")

    async def _beds(self, _: web.Request) -> web.Response:
        if monotonic() > self._answer_due:
            beds = [tile.as_data() | {"stay": self._stay_id(tile)} for tile in self._tiles()]
            content = {
                "title": self._title,
                "notice": for_the_page(self._notice()),
                "beds": beds,
                "ended": self._has_ended,
            }
            self._answer = _encoded(content)
            self._answer_due = monotonic() + _SHARED_S
        return web.Response(body=self._answer, content_type="application/json")

    async def _stay(self, request: web.Request) -> web.Response:
        tile = next((each for each in self._tiles() if each.key == request.query.get("bed")), None)
        if tile is None:
            return web.Response(status=404, text="No such bed is in the ward. Its patient may have been discharged.")
        ticks = request.query.get("ticks", "")
        most = min(max(int(ticks), 2), 30) if ticks.isascii() and ticks.isdigit() and len(ticks) < 5 else 8
        try:
            span_s = (float(request.query.get("from_s", 0)), float(request.query.get("to_s", "inf")))
        except ValueError:
            return web.Response(status=400, text="from_s and to_s are times in seconds.")
        stay = self._stay_of(tile.key)

        def read() -> bytes:
            return _encoded(stay.as_data(tile.folder, most, span_s) | {"stay": self._stay_id(tile)})

        try:
            body = await asyncio.get_running_loop().run_in_executor(self.reader, read)
        except (OSError, ValueError, KeyError, csv.Error) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            return web.Response(status=500, text=f"Its tables cannot be read: {cause}")
        return web.Response(body=body, content_type="application/json")


@contextmanager
def serve_web_page(
    address: str, title: str, tiles: Callable[[], list[Tile]], notice: Callable[[], str] = str
) -> Iterator[str]:
    """Serve at `[HOST:]PORT`, and say where. `tiles` and `notice` are called on another thread. Gives the address."""
    host, port = listening_at(address, "--web")
    tls = tls_context()
    access = Access(host)
    handlers = _Handlers(access, title, tiles, notice)
    try:
        with serve_application(handlers.application(), host, port, "the page", tls) as own_port:
            url = url_of(
                socket.gethostname() if host in ("0.0.0.0", "::") else host, own_port, "https" if tls else "http"
            )
            _announce(url, access)
            yield url
            handlers.announce_end()
    finally:
        handlers.reader.shutdown(cancel_futures=True)


def _announce(url: str, access: Access) -> None:
    if access.is_made_up:
        url += f"?token={access.token} (set {TOKEN} to keep one token from start to start)"
    elif access.token:
        url += f", with ?token= and the value of {TOKEN}"
    print(f"The page is at {url}", file=sys.stderr, flush=True)


def _encoded(content: object) -> bytes:
    return json.dumps(content, separators=(",", ":"), allow_nan=False).encode()
