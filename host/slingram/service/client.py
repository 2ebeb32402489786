"""A running service, as commands and scripts reach it."""

import json
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from typing import Any
from urllib.parse import parse_qs, urlsplit

from slingram.errors import InputError


class ServiceClient:
    """`address` is the one that `slingram serve` prints, with or without its token."""

    def __init__(self, address: str, token: str | None = None) -> None:
        try:
            parts = urlsplit(address if "://" in address else f"http://{address}")
            self._kind = {"http": HTTPConnection, "https": HTTPSConnection}[parts.scheme]
            self._host, self._port = parts.hostname or "", parts.port
        except (ValueError, KeyError):
            raise InputError("--service takes the address that slingram serve printed") from None
        self._name = parts.netloc
        token = token or parse_qs(parts.fragment).get("token", [None])[0]
        self._headers = {"Content-Type": "application/json"} | (
            {"Authorization": f"Bearer {token}"} if token else {}
        )

    def call(self, path: str, body: dict[str, Any] | None = None) -> Any:
        """GET `/api/path`, or POST `body` to it. A refusal raises `InputError` with the service's words."""
        connection = self._kind(self._host, self._port, timeout=30)
        try:
            data = None if body is None else json.dumps(body)
            connection.request("GET" if body is None else "POST", f"/api/{path}", data, self._headers)
            response = connection.getresponse()
            answer = json.load(response)
            refusal = answer["error"] if response.status >= 400 else None
        except (OSError, HTTPException, ValueError, KeyError, TypeError) as error:
            raise InputError(f"no slingram serve answers at {self._name}: {error}") from None
        finally:
            connection.close()
        if refusal:
            raise InputError(refusal)
        return answer
