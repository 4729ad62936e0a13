"""Serves the explorer on the loopback address, so that no other site in a browser can use it.

- Every path begins with a secret, which another site cannot guess, and is never sent as a referrer.
- The `Host` must be ours, which defeats a name that has been made to resolve to 127.0.0.1.
- Only a POST changes anything, and one from another origin is refused even with the secret.
- No answer allows another origin to read it or to frame it, and the page may run no script.

No request names a file: saving is a download.
"""

import errno
import os
import secrets
import socketserver
import sys
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any
from urllib.parse import parse_qsl

from storage_sim.errors import InputError, Problem
from storage_sim.explorer import page
from storage_sim.explorer.actions import Explorer

LOOPBACK = "127.0.0.1"
MOST_BYTES = 65_536  # in a form
_MOST_FIELDS = 40
_MOST_DISCARDED = 2**24
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; img-src data:; "
    "form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
    # With `no-referrer` a browser would give our own forms the origin "null".
    "Referrer-Policy": "same-origin",
    "X-Frame-Options": "DENY",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Server(socketserver.ThreadingTCPServer):
    """A thread for each request, since browsers open connections that they leave idle."""

    daemon_threads = True
    allow_reuse_address = os.name != "nt"  # There it would let two servers share a port.

    def __init__(self, explorer: Explorer, port: int = 0) -> None:
        try:
            super().__init__((LOOPBACK, port), _Handler)
        except OSError as error:
            why = "is in use" if error.errno == errno.EADDRINUSE else "cannot be used"
            message = f"Port {port} {why} ({error.strerror}). Name another, or leave --port out."
            raise InputError(Problem(message)) from None
        self.explorer = explorer
        self.lock = threading.Lock()
        self.root = f"/{secrets.token_urlsafe(18)}/"
        port = self.server_address[1]
        self.hosts = [name + f":{port}" * (port != 80) for name in (LOOPBACK, "localhost")]
        self.address = f"http://{LOOPBACK}:{port}{self.root}"

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):  # A tab was closed.
            super().handle_error(request, client_address)


class _Refusal(Exception):
    def __init__(self, status: HTTPStatus, text: str) -> None:
        self.status, self.text = status, text


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 20

    def do_GET(self) -> None:
        try:
            name, query = self._admitted()
            explorer = self.server.explorer
            with self.server.lock:
                if name == "":
                    answer = page.render(explorer, _fields(query)), "text/html"
                elif name == "explorer.css":
                    answer = page.styles(), "text/css"
                elif name == "explored.yaml":
                    answer = explorer.session.as_campaign(), "application/yaml"
                else:
                    raise _Refusal(HTTPStatus.NOT_FOUND, "There is no such page.")
        except _Refusal as refusal:
            return self._send(refusal.status, refusal.text)
        download = {"Content-Disposition": f'attachment; filename="{name}"'}
        return self._send(HTTPStatus.OK, *answer, download if name.endswith(".yaml") else {})

    def do_POST(self) -> None:
        try:
            body = self._body()
            if self._admitted()[0]:
                raise _Refusal(HTTPStatus.NOT_FOUND, "There is no such form.")
            if self.headers.get("Sec-Fetch-Site", "same-origin") != "same-origin":
                raise _Refusal(HTTPStatus.FORBIDDEN, "Only the explorer's own page may drive it.")
            form = _fields(body)
        except _Refusal as refusal:
            return self._send(refusal.status, refusal.text)
        with self.server.lock:
            self.server.explorer.act(form)
        return self._send(HTTPStatus.SEE_OTHER, "", headers={"Location": self.server.root})

    def _admitted(self) -> tuple[str, str]:
        """What follows the secret in the path, and the query."""
        host, root = self.headers.get("Host", "").lower(), self.server.root
        if host not in self.server.hosts:
            raise _Refusal(HTTPStatus.FORBIDDEN, f"The explorer answers only as {LOOPBACK}.")
        if self.headers.get("Origin", f"http://{host}") != f"http://{host}":
            raise _Refusal(HTTPStatus.FORBIDDEN, "Only the explorer's own page may drive it.")
        path, _, query = self.path.partition("?")
        if not secrets.compare_digest(path[: len(root)].encode(), root.encode()):
            message = "Use the whole address that `storage-sim explore` printed, with its last /."
            raise _Refusal(HTTPStatus.FORBIDDEN, message)
        return path[len(root) :], query

    def _body(self) -> str:
        """It is read even if it is refused, or else the refusal might never arrive."""
        length = self.headers.get("Content-Length", "")
        if not (length.isdecimal() and len(length) < 20):
            raise _Refusal(HTTPStatus.LENGTH_REQUIRED, "A form needs a Content-Length.")
        if int(length) <= MOST_BYTES:
            return self.rfile.read(int(length)).decode(errors="replace")
        left = int(length) if int(length) <= _MOST_DISCARDED else 0
        while left and (part := self.rfile.read(min(left, MOST_BYTES))):
            left -= len(part)
        message = f"A form may have {MOST_BYTES:,} bytes. Go back and shorten it; nothing is lost."
        raise _Refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, message)

    def _send(
        self,
        status: HTTPStatus,
        text: str,
        kind: str = "text/plain",
        headers: dict[str, str] | None = None,
    ) -> None:
        body = text.encode(errors="backslashreplace")
        own = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        self.send_response(status)
        for name, value in (_HEADERS | own | (headers or {})).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Each line would repeat the secret."""


def _fields(text: str) -> dict[str, str]:
    try:
        return dict(parse_qsl(text, keep_blank_values=True, max_num_fields=_MOST_FIELDS))
    except ValueError:
        raise _Refusal(HTTPStatus.BAD_REQUEST, "This has too many fields.") from None
