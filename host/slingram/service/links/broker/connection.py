"""One client's connection to the broker."""

import asyncio
import hmac
import secrets
import socket
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import cast

from slingram.service.links.broker import packets
from slingram.service.links.broker.packets import Body, Violation, packet, take_packet
from slingram.service.links.broker.topics import Topics
from slingram.service.rates import Allowance, Allowances

MOST_CLIENTS = 600
PACKETS_A_SECOND = 4000  # from one client, each KiB counting as one more; TCP holds back the rest

_UNREAD_BYTES = 4 << 20  # to one client, before it is taken for dead
_GREETING_SECONDS = 10
_RESERVED, _CLEAN, _WILL, _WILL_QOS, _WILL_RETAIN, _PASSWORD, _USER = 1, 2, 4, 24, 32, 64, 128  # 3.1.2.3
_WRONG_VERSION, _WRONG_IDENTIFIER, _WRONG_PASSWORD = 1, 2, 4  # 3.2.2.3
_NOT_GRANTED = 0x80


@dataclass
class Broker:
    """What the connections share. `report` takes a fault's kind and detail."""

    password: str | None
    report: Callable[[str, str], None]
    topics: Topics = field(default_factory=Topics)
    clients: dict[str, "Connection"] = field(default_factory=dict)
    guesses: Allowances = field(default_factory=lambda: Allowances(1, 10))
    connections: int = 0


class Connection(asyncio.Protocol):
    """From CONNECT to the will."""

    def __init__(self, broker: Broker) -> None:
        self._broker, self._loop = broker, asyncio.get_running_loop()
        self._buffer = bytearray()
        self._allowance = Allowance(PACKETS_A_SECOND, PACKETS_A_SECOND)
        self._client: str | None = None
        self._will: tuple[str, bytes, bool] | None = None
        self._filters: set[str] = set()
        self._unreleased: set[bytes] = set()  # identifiers of QoS 2 messages (4.3.3)
        self._patience: float = _GREETING_SECONDS
        self._heard_at = self._loop.time()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._timer = self._loop.call_later(self._patience, self._check_silence)
        self._broker.connections += 1
        if self._broker.connections > MOST_CLIENTS:
            self._refuse(Violation(f"more than {MOST_CLIENTS} connections", "overflow"))

    def connection_lost(self, _: Exception | None) -> None:
        self._broker.connections -= 1
        self._end()

    def data_received(self, data: bytes) -> None:
        self._buffer += data
        cost = len(data) / 1024
        try:
            if self._client is None and self._buffer[0] != packets.CONNECT:  # a browser's request, too
                raise Violation("a client does not speak MQTT")
            while not self._transport.is_closing() and (found := take_packet(self._buffer)):
                self._heard_at, cost = self._loop.time(), cost + 1
                self._handle(*found)
        except Violation as violation:
            self._refuse(violation)
        if pause := self._allowance.spend(cost):
            self._heard_at += pause
            self._transport.pause_reading()
            self._loop.call_later(pause, self._transport.resume_reading)

    def _send(self, data: bytes) -> None:
        if self._transport.get_write_buffer_size() > _UNREAD_BYTES:
            self._transport.abort()
        elif not self._transport.is_closing():
            self._transport.write(data)

    def _refuse(self, violation: Violation) -> None:
        self._broker.report(violation.kind, str(violation))
        self._end()

    def _check_silence(self) -> None:
        if (left := self._heard_at + self._patience - self._loop.time()) > 0:
            self._timer = self._loop.call_later(left, self._check_silence)
        else:
            self._end()

    def _end(self) -> None:
        """Safe to repeat. What the system has taken is still sent, and the rest is dropped."""
        self._timer.cancel()
        self._transport.abort()
        while self._filters:
            self._broker.topics.unsubscribe(self._filters.pop(), self._send)
        if self._client and self._broker.clients.get(self._client) is self:
            del self._broker.clients[self._client]
        will, self._will = self._will, None
        if will:
            self._broker.topics.publish(*will)

    def _handle(self, kind: int, body: Body) -> None:
        if self._client is None:
            self._connect(body)
        elif kind & 0xF0 == packets.PUBLISH:
            self._publish(kind >> 1 & 3, bool(kind & packets.RETAIN), body)
        elif kind == packets.PUBREL:
            self._unreleased.discard(identifier := body.identifier())
            self._send(packet(packets.PUBCOMP, identifier))
        elif kind == packets.SUBSCRIBE:
            self._subscribe(body.identifier(), body)
        elif kind == packets.UNSUBSCRIBE:
            self._unsubscribe(body.identifier(), body)
        elif kind == packets.PINGREQ:
            self._send(packet(packets.PINGRESP))
        elif kind == packets.DISCONNECT:
            self._will = None
            self._end()
        else:  # a second CONNECT (3.1.0), or wrong flags (2.2.2)
            raise Violation(f"an MQTT packet of type {kind:#04x} is out of place")

    def _connect(self, body: Body) -> None:
        if (body.text(), body.number(1)) != ("MQTT", 4):
            self._answer(_WRONG_VERSION)
            raise Violation("a client speaks another version of MQTT than 3.1.1", "version")
        flags, keep_alive, client = body.number(1), body.number(2), body.text()
        forbidden = _RESERVED | (0 if flags & _WILL else _WILL_QOS | _WILL_RETAIN)
        if flags & (forbidden | (0 if flags & _USER else _PASSWORD)) or flags & _WILL_QOS == _WILL_QOS:
            raise Violation("an MQTT CONNECT has impossible flags")
        will = (body.topic(), body.data(), bool(flags & _WILL_RETAIN)) if flags & _WILL else None
        if flags & _USER:
            body.text()  # any name will do
        self._check_password(body.data() if flags & _PASSWORD else b"")
        if not client and not flags & _CLEAN:  # 3.1.3.1
            self._answer(_WRONG_IDENTIFIER)
            raise Violation("an MQTT client without a name wants its session kept")
        if client in self._broker.clients:  # 3.1.4; its will goes out before the newcomer speaks
            self._broker.clients[client]._end()
        self._client, self._will = client or secrets.token_hex(12), will
        self._broker.clients[self._client] = self
        self._timer.cancel()
        if keep_alive:
            self._patience = 1.5 * keep_alive  # 3.1.2.10
            self._check_silence()
        self._answer(0)

    def _answer(self, code: int) -> None:
        self._send(packet(packets.CONNACK, bytes([0, code])))

    def _check_password(self, given: bytes) -> None:
        """A client that has guessed wrong too often is not told whether it is right."""
        if self._broker.password is None:
            return
        guesses = self._broker.guesses[(self._transport.get_extra_info("peername") or [""])[0]]
        if guesses.is_spent or not hmac.compare_digest(given, self._broker.password.encode()):
            guesses.take()
            self._answer(_WRONG_PASSWORD)
            raise Violation("a client gave a wrong password", "password")

    def _publish(self, quality: int, retain: bool, body: Body) -> None:
        if quality == 3:
            raise Violation("an MQTT message has QoS 3")
        topic, identifier = body.topic(), body.identifier() if quality else b""
        if not (quality == 2 and identifier in self._unreleased):
            self._broker.topics.publish(topic, body.take(len(body)), retain)
        if quality == 2:
            self._unreleased.add(identifier)
        if quality:
            self._send(packet(packets.PUBACK if quality == 1 else packets.PUBREC, identifier))

    def _subscribe(self, identifier: bytes, body: Body) -> None:
        topics, granted = self._broker.topics, list[str | None]()
        while len(body) or not granted:  # at least one (3.8.3)
            pattern = body.text()
            if body.number(1) > 2 or len(granted) >= 100:
                raise Violation("an MQTT SUBSCRIBE has an impossible QoS, or over 100 filters")
            granted.append(pattern if topics.subscribe(pattern, self._send) else None)
            self._filters.update(filter(None, granted[-1:]))
        self._send(packet(packets.SUBACK, identifier + bytes(0 if own else _NOT_GRANTED for own in granted)))
        for pattern in filter(None, granted):
            self._send(b"".join(topics.retained(pattern)))

    def _unsubscribe(self, identifier: bytes, body: Body) -> None:
        while True:  # at least one (3.10.3)
            self._filters.discard(pattern := body.text())
            self._broker.topics.unsubscribe(pattern, self._send)
            if not len(body):
                return self._send(packet(packets.UNSUBACK, identifier))
