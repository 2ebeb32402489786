"""The stream of server-sent events by which a page follows the service."""

import asyncio
import json
import time
from collections.abc import AsyncIterator, Callable

from slingram.service.hub import Message
from slingram.service.points import point

MOST_STREAMS = 50

_MOST_BEHIND = 5000  # events; a page that lags further is cut off, and loads afresh when it reconnects
_STATE_SECONDS = 0.25


class _Stream:
    def __init__(self, meter: str | None) -> None:
        self.meter = meter
        self.events: list[str] = []
        self.filled = asyncio.Event()
        self.ended = False


class Events:
    """A stream carries the state when it changes, and the readings and soundings of one meter."""

    def __init__(self, state: Callable[[str | None], Message]) -> None:
        self._state = state
        self._streams: set[_Stream] = set()

    def __len__(self) -> int:
        return len(self._streams)

    def reading(self, number: int, reading: Message) -> None:
        """Pass on a reading that has been recorded."""
        if any(stream.meter == reading["meter"] for stream in self._streams):
            self._put(reading["meter"], "reading", json.dumps(point(reading, number)))

    def sounding(self, sounding: Message, text: str) -> None:
        """Pass on a reading's model."""
        self._put(sounding["meter"], "sounding", text)

    def _put(self, meter: str, kind: str, text: str) -> None:
        for stream in self._streams:
            if stream.meter == meter and not stream.ended:
                stream.events.append(f"event: {kind}\ndata: {text}\n\n")
                stream.ended = len(stream.events) > _MOST_BEHIND
                stream.filled.set()

    def close(self) -> None:
        """End every stream, so that the server can stop."""
        for stream in self._streams:
            stream.ended = True
            stream.filled.set()

    async def stream(self, meter: str | None) -> AsyncIterator[str]:
        """The body of one response. The state is repeated each second, which shows that the link lives."""
        stream, told, told_at, looked_at = _Stream(meter), "", 0.0, 0.0
        self._streams.add(stream)
        try:
            yield "retry: 1000\n\n"
            while not stream.ended:
                if (now := time.monotonic()) - looked_at >= _STATE_SECONDS:
                    state, looked_at = json.dumps(self._state(meter)), now
                    if state != told or now - told_at >= 1:
                        told, told_at = state, now
                        stream.events.append(f"event: state\ndata: {state}\n\n")
                text, stream.events = "".join(stream.events), []
                stream.filled.clear()
                if text:
                    yield text
                timer = asyncio.get_running_loop().call_later(_STATE_SECONDS, stream.filled.set)
                await stream.filled.wait()
                timer.cancel()
        finally:
            self._streams.discard(stream)
