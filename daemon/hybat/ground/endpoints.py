"""What the page's script may ask for, and the two things that it may change."""

import ipaddress
import socket
import time
from typing import Annotated

import msgspec
from aiohttp import web
from msgspec import Meta, Struct

from hybat.ground import past
from hybat.ground.fleet import Fleet
from hybat.ground.pack_chooser import PackChooser
from hybat.ground.pack_view import PackViews
from hybat.ground.view import view_of
from hybat.packs.logbook import Logbook


class _FlightsQuery(Struct):
    aircraft: str = ""
    pack: str = ""
    flight: Annotated[int, Meta(ge=0, le=2**53)] = 0
    before: Annotated[int, Meta(ge=0, le=2**53)] | None = None


class _Change(Struct):
    aircraft: str
    pack: str = ""
    key: str = ""


class Endpoints:
    def __init__(self, fleet: Fleet, book: Logbook, chooser: PackChooser | None) -> None:
        self._fleet, self._packs, self._chooser = fleet, PackViews(book, fleet), chooser

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/view", self._view),
            web.get("/past", self._past),
            web.get("/flights", self._flights),
            web.get("/flight", self._flight),
            web.get("/packs", self._pack_list),
            web.get("/pack", self._pack),
            web.post("/dismiss", self._dismiss),
            web.post("/use-pack", self._use_pack),
        ]

    async def _view(self, request: web.Request) -> web.Response:
        return _json(view_of(self._fleet, _query(request).aircraft, time.monotonic()))

    async def _past(self, request: web.Request) -> web.Response:
        recent = past.recent_past(self._fleet, _query(request).aircraft)
        choices = self._packs.choices() if self._chooser else None
        return _json(recent and recent | {"pack_choices": choices})

    async def _flights(self, request: web.Request) -> web.Response:
        query = _query(request)
        return _json(past.flights(self._fleet.database, query.aircraft, query.before))

    async def _flight(self, request: web.Request) -> web.Response:
        return _json(past.flight(self._fleet.database, _query(request).flight))

    async def _pack_list(self, _: web.Request) -> web.Response:
        return _json({"packs": self._packs.listing()})

    async def _pack(self, request: web.Request) -> web.Response:
        return _json(self._packs.record(_query(request).pack))

    async def _dismiss(self, request: web.Request) -> web.Response:
        if not self._fleet.dismiss((await _change(request)).aircraft, time.monotonic()):
            raise web.HTTPConflict(text="This aircraft is not lost.")
        return web.Response(text="Dismissed.")

    async def _use_pack(self, request: web.Request) -> web.Response:
        change = await _change(request)
        if not self._chooser:
            raise web.HTTPForbidden(text="Start hybat dashboard with --choose-packs.")
        if not self._chooser.admits(change.key):
            raise web.HTTPForbidden(text="Open the link with the key that hybat dashboard printed.")
        if change.aircraft not in self._fleet.members or change.pack not in self._packs.choices():
            raise web.HTTPNotFound(text="There is no such aircraft, or no such pack in service.")
        is_done, text = await self._chooser.choose(change.aircraft, change.pack)
        return web.Response(text=text, status=200 if is_done else 409)


def _json(content: object) -> web.Response:
    body = msgspec.json.encode(content, enc_hook=float)  # the hook is for numpy's floats
    response = web.Response(body=body, content_type="application/json")
    response.enable_compression()  # a tablet's Wi-Fi may be poor
    return response


def _query(request: web.Request) -> _FlightsQuery:
    try:
        return msgspec.convert(dict(request.query), _FlightsQuery, strict=False)
    except (msgspec.ValidationError, UnicodeError) as error:
        raise web.HTTPBadRequest(text=ascii(str(error))) from None


async def _change(request: web.Request) -> _Change:
    """Parses a POST, which must come from this server's own page.

    A browser names the page's origin on every POST, and lets no other site send JSON unasked. A
    site could still point a name of its own at this address, so the name must be this computer's.
    """
    is_own_page = request.headers.get("Origin") == f"http://{request.host}"
    if not (is_own_page and request.content_type == "application/json" and _is_ours(request)):
        raise web.HTTPForbidden(text="Open the page by this computer's address or its own name.")
    try:
        return msgspec.json.decode(await request.read(), type=_Change)
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        raise web.HTTPBadRequest(text="The request is malformed.") from None


def _is_ours(request: web.Request) -> bool:
    """Whether the request names this computer, by an IP address or by its own name."""
    own = socket.gethostname().lower()
    try:
        host = request.url.host or ""
        return host in ("localhost", own, f"{own}.local") or bool(ipaddress.ip_address(host))
    except ValueError:
        return False
