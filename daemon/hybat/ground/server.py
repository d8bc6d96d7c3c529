"""The web server: a few fixed files, and the endpoints that the page polls."""

import errno
import ipaddress
import logging
import os
import re
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.resources import files
from pathlib import PurePath

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from hybat.errors import InputError
from hybat.ground.endpoints import Endpoints
from hybat.ground.fleet import Fleet
from hybat.ground.pack_chooser import PackChooser
from hybat.links.transport import is_loopback
from hybat.packs.logbook import Logbook

_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_SHUTDOWN_S = 0.5


@asynccontextmanager
async def serving(
    fleet: Fleet,
    address: str,
    port: int,
    book: Logbook | None = None,
    chooser: PackChooser | None = None,
) -> AsyncIterator[str]:
    """Serves the page, and yields its URL.

    `address` is an IP address, and port 0 takes a free one.
    """
    # aiohttp answers a malformed request, but would also log it with a traceback.
    logging.getLogger("aiohttp.server").addFilter(_is_our_fault)
    endpoints = Endpoints(fleet, Logbook() if book is None else book, chooser)
    application = _application(endpoints, is_local=is_loopback(address))
    runner = web.AppRunner(application, access_log=None, shutdown_timeout=_SHUTDOWN_S)
    await runner.setup()
    host = f"[{address}]" if ":" in address else address
    try:
        try:
            await web.TCPSite(runner, address, port).start()
        except OSError as error:
            reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error
            hint = "; choose another with --port" if error.errno == errno.EADDRINUSE else ""
            raise InputError(f"cannot serve the page on {host}:{port}: {reason}{hint}") from error
        if ipaddress.ip_address(address).is_unspecified:  # which no browser can open
            host = socket.gethostname()
        yield f"http://{host}:{runner.addresses[0][1]}/"
    finally:
        await runner.cleanup()


def _application(endpoints: Endpoints, is_local: bool) -> web.Application:
    static = {
        file.name: (file.read_bytes(), _TYPES[suffix])
        for file in (files("hybat.ground") / "static").iterdir()
        if (suffix := PurePath(file.name).suffix) in _TYPES
    }

    async def get_file(request: web.Request) -> web.Response:
        if (name := request.match_info.get("name", "index.html")) not in static:
            raise web.HTTPNotFound
        body, content_type = static[name]
        return web.Response(body=body, content_type=content_type, charset="utf-8")

    async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(_HEADERS)

    application = web.Application(middlewares=[_local_names_only] if is_local else [])
    application.on_response_prepare.append(add_headers)
    application.router.add_get("/", get_file)
    application.add_routes(endpoints.routes())
    application.router.add_get("/{name}", get_file)
    return application


@web.middleware
async def _local_names_only(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Refuses any host name but loopback's.

    Otherwise a web site could read the fleet by DNS rebinding.
    """
    host = re.sub(r":\d+\Z", "", request.headers.get("Host", "")).strip("[]")
    if not is_loopback(host):
        raise web.HTTPForbidden(text="Open this page as localhost, or start it with --listen.\n")
    return await handler(request)


def _is_our_fault(record: logging.LogRecord) -> bool:
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))
