"""Reading a request's body, within limits."""

import asyncio
import json
from collections.abc import AsyncIterator
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import Request

from slingram.errors import InputError

LARGEST_JSON = 64 << 10  # bytes

_STALL_SECONDS = 30
_KINDS = {
    str: "text",
    dict: "an object",
    list: "a list",
    bool: "true or false",
    int: "a whole number",
    float: "a number",
}


async def chunks(request: Request, media_type: str, limit: int) -> AsyncIterator[bytes]:
    """The body. No form on another site can send these types, nor can its scripts without leave."""
    if request.headers.get("content-type", "").partition(";")[0].strip().casefold() != media_type:
        raise HTTPException(415, f"send {media_type}")
    too_large = HTTPException(
        413, f"the limit is {limit >> 20} MiB" if limit >> 20 else f"the limit is {limit:,} bytes"
    )
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    stream, size = request.stream(), 0
    while True:
        try:
            async with asyncio.timeout(_STALL_SECONDS):
                chunk = await anext(stream, None)
        except TimeoutError:
            raise HTTPException(408, "the request stalled") from None
        if chunk is None:
            return
        if (size := size + len(chunk)) > limit:
            raise too_large
        yield chunk


async def json_object(request: Request) -> dict[str, Any]:
    """The body, which must be a JSON object of well-formed text and finite numbers."""
    data = b"".join([chunk async for chunk in chunks(request, "application/json", LARGEST_JSON)])
    try:
        body = json.loads(data or b"{}")
        json.dumps(body, ensure_ascii=False, allow_nan=False).encode()
    except (ValueError, RecursionError):
        raise InputError("the request is not valid JSON") from None
    if not isinstance(body, dict):
        raise InputError("the request must be a JSON object")
    return body


def fields(body: dict[str, Any], kinds: dict[str, type], required: tuple[str, ...] = ()) -> dict[str, Any]:
    """`body`, if it has the required fields, no unknown one, and each of its kind."""
    for name, value in body.items():
        if name not in kinds:
            raise InputError(f"{name!r:.40} is not one of {', '.join(kinds)}")
        if type(value) not in ((int, float) if kinds[name] is float else (kinds[name],)):
            raise InputError(f"{name} must be {_KINDS[kinds[name]]}")
    if missing := [name for name in required if name not in body]:
        raise InputError(f"the request needs {', '.join(missing)}")
    return body
