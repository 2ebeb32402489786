"""`Client`: the smallest complete host, for tests and scripts."""

import secrets
import time
from collections import deque
from collections.abc import Callable
from typing import Any, Protocol, Self

from slingram.errors import InputError
from slingram_shared import protocol

Message = dict[str, Any]

_REPEAT_SECONDS = 0.5


class Link(Protocol):
    def receive(self, timeout: float) -> list[Message]: ...

    def send(self, message: Message) -> bool: ...

    def close(self) -> None: ...


class Client:
    """Talks to one meter, only while one of its methods runs.

    `records` keeps the first copy of each, by boot and seq. It is in memory only, and the meter forgets what
    is acknowledged: use `slingram serve` for a real survey, or set `acknowledge` to False.
    """

    def __init__(self, link: Link, acknowledge: bool = True, timeout: float = 60.0) -> None:
        self.link, self.acknowledge, self.timeout = link, acknowledge, timeout
        self.records: dict[tuple[int, int], Message] = {}
        self.copies = 0  # records that came again
        self._unread: deque[Message] = deque(maxlen=10_000)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.link.close()

    @property
    def readings(self) -> list[Message]:
        return [record for _, record in sorted(self.records.items()) if record["type"] == "reading"]

    def poll(self, timeout: float = 0.05) -> list[Message]:
        """Receive once. Returns what is new."""
        messages = self.link.receive(timeout)
        new = [message for message in messages if self._is_new(message)]
        if self.acknowledge:
            for ack in protocol.acknowledgements(m for m in messages if m["type"] in protocol.RECORDS):
                self.link.send(ack)
        self._unread.extend(new)
        return new

    def _is_new(self, message: Message) -> bool:
        if message["type"] not in protocol.RECORDS:
            return True
        first = self.records.setdefault((message["boot"], message["seq"]), message)
        if first != message:
            raise RuntimeError(f"two different records have one number: {first} and {message}")
        self.copies += first is not message
        return first is message

    def wait(self, kind: str, where: Callable[[Message], object] = bool) -> Message:
        """The next message of that type for which `where` holds. Earlier ones are passed over for good."""
        deadline = time.monotonic() + self.timeout
        while (message := self._next(kind, where)) is None:
            if time.monotonic() > deadline:
                raise TimeoutError(f"no such {kind} came within {self.timeout:g} s")
            self.poll()
        return message

    def _next(self, kind: str, where: Callable[[Message], object]) -> Message | None:
        while self._unread:
            message = self._unread.popleft()
            if message["type"] == kind and where(message):
                return message
        return None

    def command(self, name: str, **arguments: Any) -> Message:
        """Repeat a command until its reply comes, and return the result. A refusal raises InputError."""
        command = protocol.command(secrets.token_hex(6), name, **arguments)
        deadline, repeat_at = time.monotonic() + self.timeout, 0.0
        while (reply := self._next("reply", lambda message: message["id"] == command["id"])) is None:
            if time.monotonic() > deadline:
                raise TimeoutError(f"the meter did not answer {name} within {self.timeout:g} s")
            if time.monotonic() >= repeat_at and self.link.send(command):
                repeat_at = time.monotonic() + _REPEAT_SECONDS
            self.poll()
        if reply["error"]:
            raise InputError(f"the meter refused {name}: {reply['error']}")
        return reply["result"]

    def status(self) -> Message:
        """The meter's state as it is now."""
        self.command("status")
        return self.wait("status")

    def drain(self) -> Message:
        """Receive until the meter holds no record, and return that status. Records must be acknowledged."""
        deadline = time.monotonic() + self.timeout
        while (status := self.status())["oldest"]:
            if time.monotonic() > deadline:
                raise TimeoutError(f"the meter still holds records after {self.timeout:g} s")
            self.poll()
        return status
