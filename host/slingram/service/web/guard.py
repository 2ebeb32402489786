"""Who may use the page: checks of Host, Origin, token and rate, ahead of every route."""

import hashlib
import hmac
import ipaddress
import socket
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from slingram.service.rates import Allowances
from slingram.service.settings import Settings, is_loopback

COOKIE = "slingram"

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


class Access:
    """The rules, apart from the server. Each check raises `HTTPException`."""

    def __init__(self, settings: Settings) -> None:
        self._token, self._local = settings.token, is_loopback(settings.host)
        own = () if self._local else (settings.host, socket.gethostname(), f"{socket.gethostname()}.local")
        self._names = {name.casefold() for name in ("localhost", *own, *settings.names)}
        self.cookie = hashlib.sha256(
            f"page {settings.token}".encode()
        ).hexdigest()  # not the broker's password
        self._reads, self._changes, self._guesses = (
            Allowances(100, 400),
            Allowances(20, 100),
            Allowances(1, 10),
        )

    def check(self, request: Request) -> None:
        """All the checks for one request."""
        self._check_host(request.headers.get("host", ""))
        self._check_origin(request)
        reading = request.method in ("GET", "HEAD")
        if not (self._reads if reading else self._changes)[_client(request)].take():
            raise HTTPException(429, "too many requests; wait a moment", {"Retry-After": "1"})
        if request.scope["path"].startswith("/api/") and request.scope["path"] != "/api/login":
            self._check_credentials(request)

    def _check_host(self, header: str) -> None:
        """Another site can point its own name at this computer (DNS rebinding), but not an address."""
        try:
            host = urlsplit(f"//{header}").hostname or ""
            known = "@" not in header and (
                host in self._names or ipaddress.ip_address(host).is_loopback or not self._local
            )
        except ValueError:
            known = False
        if not known:
            raise HTTPException(421, "this service is not known by that name; --allow-host NAME adds one")

    def _check_origin(self, request: Request) -> None:
        """Another site may link to the page, and nothing more."""
        headers = request.headers
        if "origin" in headers:
            own = headers["origin"].casefold().partition("://")[2] == headers["host"].casefold()
        else:
            followed = request.method == "GET" and headers.get("sec-fetch-mode") == "navigate"
            own = headers.get("sec-fetch-site", "none") in ("same-origin", "none") or followed
        if not own:
            raise HTTPException(403, "requests from other sites are refused")

    def _check_credentials(self, request: Request) -> None:
        if self._token is None or _same(request.cookies.get(COOKIE, ""), self.cookie):
            return
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        if scheme.casefold() != "bearer":
            raise HTTPException(401, "this service needs its token", {"WWW-Authenticate": "Bearer"})
        self.check_token(request, token)

    def check_token(self, request: Request, token: str) -> None:
        """A client that has guessed wrong too often is not told whether it is right."""
        guesses = self._guesses[_client(request)]
        if guesses.is_spent:
            raise HTTPException(429, "too many wrong tokens; wait a moment", {"Retry-After": "1"})
        if self._token is not None and not _same(token, self._token):
            guesses.take()
            raise HTTPException(401, "that is not the token", {"WWW-Authenticate": "Bearer"})


def _client(request: Request) -> str:
    return request.client.host if request.client else ""


def _same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode())


class Guard:
    """Puts `Access` in front of an application, and the security headers on what it answers."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                for name, value in _HEADERS.items():
                    MutableHeaders(scope=message).setdefault(name, value)
            await send(message)

        app = self._app
        try:
            self._access.check(Request(scope))
        except HTTPException as refusal:
            app = JSONResponse({"error": refusal.detail}, refusal.status_code, refusal.headers)
        await app(scope, receive, with_headers)
