"""The live map's server. It listens on this computer only, and takes no command."""

from __future__ import annotations

import json
import os
import re
import secrets
import sys
import threading
import time
from functools import partial
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any, Self

from mbsplan.errors import InputError
from mbsplan.report.live.live_page import render_live_page, state_of
from mbsplan.report.live.snapshot import Snapshot
from mbsplan.report.scene import Scene

_LOOPBACK = "127.0.0.1"
_THIS_COMPUTER = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?", re.ASCII | re.I)
"""Any other name could be a web site's own, pointed here to read the map. A tunnel such as
``ssh -L`` may change the port."""

_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Content-Security-Policy": "frame-ancestors 'none'",
}

_WATCHED_WITHIN_S = 2.0
_LAST_STATE_WAIT_S = 0.6
"""An open page asks five times a second, so in this time it learns how the flight ended."""


class LiveMap:
    """Serves the page and the latest snapshot from threads of its own, until it is closed."""

    def __init__(self, scene: Scene, port: int = 0) -> None:
        if not 0 <= port <= 65535:
            raise InputError(f"the live map's port must be from 1 to 65535, not {port}")
        self._scene, self._page_id = scene, secrets.token_hex(8)
        self.page = render_live_page(scene, self._page_id).encode("utf-8", "backslashreplace")
        self._latest: tuple[Snapshot, float] | None = None
        self._asked_s = -_WATCHED_WITHIN_S
        self._has_ended = False
        try:
            self._server = _Server((_LOOPBACK, port), partial(_Handler, self))
        except OSError as error:
            raise InputError(
                f"the live map cannot use port {port} ({error.strerror}); give --map another "
                "port, or none to take any that is free"
            ) from error
        self.url = f"http://{_LOOPBACK}:{self._server.server_address[1]}/"
        serve = partial(self._server.serve_forever, poll_interval=0.1)
        threading.Thread(target=serve, name="live map", daemon=True).start()

    def show(self, snapshot: Snapshot) -> None:
        """Only keeps the value, so that no browser can hold up the flight."""
        self._latest = snapshot, time.monotonic()

    def state(self) -> bytes:
        """The latest snapshot as JSON, with its age in seconds."""
        self._asked_s = time.monotonic()
        content: dict[str, Any] = {"pageId": self._page_id, "ended": self._has_ended}
        if latest := self._latest:
            content |= state_of(self._scene, latest[0]) | {"age": time.monotonic() - latest[1]}
        return json.dumps(content, separators=(",", ":")).encode()

    def close(self) -> None:
        self._has_ended = True
        try:
            if time.monotonic() - self._asked_s < _WATCHED_WITHIN_S:
                time.sleep(_LAST_STATE_WAIT_S)
        finally:
            self._server.shutdown()
            self._server.server_close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class _Server(ThreadingTCPServer):
    """Not ``HTTPServer``, whose look-up of its own name can stall a computer with no network."""

    daemon_threads = True
    block_on_close = False
    allow_reuse_address = os.name != "nt"  # There it would share a port that is in use.

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # A browser may hang up at any time.
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    """With only ``do_GET``, every other method is refused."""

    timeout = 10

    def __init__(self, live: LiveMap, *args: Any) -> None:
        self._live = live
        super().__init__(*args)

    def do_GET(self) -> None:
        hosts, path = self.headers.get_all("Host", []), self.path.partition("?")[0]
        if len(hosts) != 1 or not _THIS_COMPUTER.fullmatch(hosts[0]):
            self.send_error(HTTPStatus.FORBIDDEN, explain=f"Open the map as {self._live.url}")
        elif path == "/":
            self._send(self._live.page, "text/html; charset=utf-8")
        elif path == "/state":
            self._send(self._live.state(), "application/json")
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def _send(self, content: bytes, kind: str) -> None:
        self.send_response(HTTPStatus.OK)
        for name, value in (_HEADERS | {"Content-Type": kind}).items():
            self.send_header(name, value)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, format: str, *args: Any) -> None:
        """The terminal belongs to the flight."""
