"""Serves the live page, `/metrics`, `/healthz` and `/readyz`, on the loop of the run."""

import asyncio
import contextlib
import logging
import math
import time
from collections.abc import AsyncIterator
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

from streamfilt.graph.safe_yaml import parse_value
from streamfilt.monitor import prometheus
from streamfilt.monitor.access import Access
from streamfilt.monitor.board import Board
from streamfilt.monitor.frames import Excerpt
from streamfilt.monitor.plain import jsonable

_PAGE = Path(__file__).with_name("page")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}
_FOR_MACHINES = ("/metrics", "/healthz", "/readyz")
_ANSWER_SECONDS = 20.0
_PARTING_SECONDS = 1.5  # long enough for an open page to ask once more, even in a hidden tab
_LONGEST_PARTING = 8.0  # seconds, however much the pages ask for
_MAX_BODY_BYTES = 1 << 14


class Server:
    def __init__(self, board: Board, access: Access) -> None:
        self._board, self._access = board, access
        self._cookie = f"streamfilt-{access.port}"
        self._files = {path.name: path for path in _PAGE.iterdir() if path.suffix in _TYPES}
        self._last_asked = self._last_kept = -math.inf

    @contextlib.asynccontextmanager
    async def serving(self) -> AsyncIterator[None]:
        # A malformed request is its sender's affair, and must not fill the run's log.
        logging.getLogger("aiohttp").setLevel(logging.CRITICAL)
        runner = web.AppRunner(self._application(), access_log=None, shutdown_timeout=0.1)
        await runner.setup()
        try:
            await web.SockSite(runner, self._access.socket).start()
            yield
        except Exception as error:
            await self._part(f"The run failed: {error}")
            raise
        else:
            stopped = self._board.gauges.summary.stopped
            await self._part("The run was stopped." if stopped else "The run has ended.")
        finally:
            await runner.cleanup()

    async def _part(self, outcome: str) -> None:
        """An open page gets time to learn of the end, and to take the rows that it will go on showing."""
        self._board.end(outcome)
        if (ended := time.monotonic()) - self._last_asked > 2 * _PARTING_SECONDS:
            return
        while (
            left := min(max(ended, self._last_kept) + _PARTING_SECONDS, ended + _LONGEST_PARTING)
            - time.monotonic()
        ) > 0:
            await asyncio.sleep(left)

    def _application(self) -> web.Application:
        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            self._admit(request)
            return await handler(request)

        async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
            response.headers.update(_HEADERS)

        application = web.Application(middlewares=[guard], client_max_size=_MAX_BODY_BYTES)
        application.on_response_prepare.append(add_headers)
        application.add_routes(
            [
                web.get("/metrics", self._metrics),
                web.get("/healthz", self._health),
                web.get("/readyz", self._ready),
                web.get("/api/graph", self._graph),
                web.get("/api/state", self._state),
                web.get("/api/rows", self._rows),
                web.get("/api/lane", self._lane),
                web.get("/api/node", self._node),
                web.post("/api/change", self._change),
                web.get("/{file:[^/]*}", self._file),
            ]
        )
        return application

    def _admit(self, request: web.Request) -> None:
        access, host = self._access, request.headers.get("Host", "")
        bearer = request.headers.get("Authorization", "").removeprefix("Bearer ")
        has_token = access.is_token(bearer) or access.is_token(request.query.get("token", ""))
        # A scraper may know this machine by any name.
        if not access.knows_host(host) and not (has_token and request.path in _FOR_MACHINES):
            raise web.HTTPForbidden(text="unknown Host: use the address that streamfilt printed")
        if request.headers.get("Origin", f"http://{host}") not in (f"http://{host}", f"https://{host}"):
            raise web.HTTPForbidden(text="requests from other pages are refused")
        may_look = access.is_loopback or access.is_viewing_key(request.cookies.get(self._cookie, ""))
        if not has_token and not (may_look and request.method in ("GET", "HEAD")):
            raise web.HTTPUnauthorized(
                text="this needs the token: use the address that streamfilt printed",
                headers={"WWW-Authenticate": "Bearer"},
            )

    async def _file(self, request: web.Request) -> web.Response:
        if not (path := self._files.get(request.match_info["file"] or "index.html")):
            raise web.HTTPNotFound
        response = web.Response(body=path.read_bytes(), content_type=_TYPES[path.suffix], charset="utf-8")
        if not self._access.is_loopback:
            response.set_cookie(self._cookie, self._access.viewing_key, httponly=True, samesite="Strict")
        return response

    async def _metrics(self, request: web.Request) -> web.Response:
        body = prometheus.exposition(self._board.gauges, self._board.readiness)
        return web.Response(body=body, headers={"Content-Type": prometheus.CONTENT_TYPE})

    async def _health(self, request: web.Request) -> web.Response:
        return _verdict(self._board.gauges.problems())

    async def _ready(self, request: web.Request) -> web.Response:
        return _verdict(self._board.readiness.problems())

    async def _graph(self, request: web.Request) -> web.Response:
        return web.json_response(self._board.graph())

    async def _state(self, request: web.Request) -> web.Response:
        self._last_asked = time.monotonic()
        node = self._known(request.query["node"]) if "node" in request.query else None
        numbers = _numbers(request, ("page", "events"))
        return web.json_response(self._board.state(node, numbers.get("page", 0), numbers.get("events", 0)))

    async def _rows(self, request: web.Request) -> web.Response:
        excerpt = Excerpt(**_numbers(request, Excerpt._fields))
        rows = self._board.rows(self._known(request.query.get("node")), excerpt)
        if excerpt.keep:
            self._last_kept = time.monotonic()
        return web.json_response(rows)

    async def _lane(self, request: web.Request) -> web.Response:
        name = self._known(request.query.get("node"))
        return web.json_response(self._board.lane(name, request.query.get("channel", "")))

    async def _node(self, request: web.Request) -> web.Response:
        name = self._known(request.query.get("name"))
        return web.json_response(jsonable(await asyncio.to_thread(self._board.tuning.describe, name)))

    async def _change(self, request: web.Request) -> web.Response:
        body = None
        with contextlib.suppress(ValueError, LookupError, RecursionError):
            body = await request.json()
        match body:
            case {"node": name, "parameters": dict(typed)} if typed and _all_text(typed):
                parameters = {key: parse_value(text) for key, text in typed.items()}
            case _:
                raise web.HTTPBadRequest(text='send {"node": "NAME", "parameters": {"NAME": "VALUE"}}')
        if self._board.outcome:
            raise web.HTTPConflict(text="the run has ended")
        asked = self._board.tuning.change(self._known(name), parameters)
        if not (await asyncio.wait([asked], timeout=_ANSWER_SECONDS))[0]:
            raise web.HTTPGatewayTimeout(text="the worker is busy; an event will tell if the change applies")
        if isinstance(answer := asked.result(), str):
            raise web.HTTPUnprocessableEntity(text=answer)
        settings = ", ".join(f"{key} = {value!r}" for key, value in parameters.items())
        logging.getLogger("streamfilt").info("'%s' has %s from row %s", name, settings, f"{answer:,}")
        return web.json_response({"row": answer})

    def _known(self, name: object) -> str:
        if not isinstance(name, str) or name not in self._board.gauges.names:
            raise web.HTTPNotFound(text="no such node runs here")
        return name


def _numbers(request: web.Request, keys: tuple[str, ...]) -> dict[str, int]:
    given = {key: request.query[key] for key in keys if key in request.query}
    for key, text in given.items():
        if not (text.isdecimal() and len(text) < 16):
            raise web.HTTPBadRequest(text=f"{key} is a whole number, not '{text}'")
    return {key: int(text) for key, text in given.items()}


def _verdict(problems: list[str]) -> web.Response:
    return web.Response(status=503 if problems else 200, text="\n".join(problems or ["ok"]) + "\n")


def _all_text(typed: dict[str, object]) -> bool:
    return all(
        key.isidentifier() and isinstance(text, str) and text.isprintable() for key, text in typed.items()
    )
