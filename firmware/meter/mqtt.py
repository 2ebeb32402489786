"""An MQTT 3.1.1 client that never blocks. Section numbers are the OASIS standard's.

`umqtt.simple` waits for each PUBACK and fails at its 65,536th message, so it is not used. Sessions are clean
and nothing is sent again here: delivery rests on the host's acknowledgements and the log.
"""

import binascii
import errno
import select
import socket
import struct

from micropython import const

from meter.links import SendQueue
from slingram_shared import protocol
from slingram_shared.settings import Broker

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from boards import Hardware

_CONNECT = const(0x10)
_CONNACK = const(0x20)
_PUBLISH = const(0x30)
_PUBACK = const(0x40)
_SUBSCRIBE = const(0x82)
_SUBACK = const(0x90)
_PINGREQ = const(0xC0)
_QOS_1 = const(0x02)
_RETAIN = const(0x01)

_CLEAN_WITH_RETAINED_WILL = const(0x2E)  # the will at QoS 1 (3.1.2.3)
_HAS_USER = const(0x80)
_HAS_PASSWORD = const(0x40)

_KEEP_ALIVE_S = const(10)
_PING_MS = const(5000)
_SILENCE_MS = const(15000)
_FIRST_RETRY_MS = const(250)
_LAST_RETRY_MS = const(8000)
_LOOK_UP_MS = const(60000)  # a name server that is down freezes the buttons for seconds each time
_LONGEST_PACKET = const(4200)


def _string(text: "str | bytes") -> bytes:
    data = text.encode() if isinstance(text, str) else text
    return struct.pack(">H", len(data)) + data


def _packet(kind: int, *parts: bytes) -> bytes:
    header, length = [kind], sum(len(part) for part in parts)
    while length > 127:  # 2.2.3
        header.append(length & 127 | 128)
        length >>= 7
    return b"".join((bytes(header + [length]),) + parts)


class MqttLink:
    """`problem` tells the operator why a broker that answers will not have the meter."""

    def __init__(self, board: "Hardware", broker: Broker, meter: str) -> None:
        self._board, self._broker, self._meter = board, broker, meter
        self._up = _string(protocol.topic(meter, "up"))
        self._presence = _string(protocol.topic(meter, "presence"))
        self._address: Any = None
        self._socket: Any = None
        self._stream: Any = None  # the socket, or TLS over it, once it is connected
        self._context: Any = None
        self._identifier = self._retry_at = self._heard_at = self._pinged_at = self._skip = 0
        self._look_up_at = 0
        self._retry_ms = _FIRST_RETRY_MS
        self._received = b""
        self.queue = SendQueue()
        self.connected = False
        self.problem = ""

    def publish(self, frame: bytes, assured: bool) -> None:
        if self.connected:
            identifier = self._next_identifier() if assured else b""
            self.queue.put(_packet(_PUBLISH | _QOS_1 if assured else _PUBLISH, self._up, identifier, frame))
            try:
                self.queue.drain(self._stream.write)  # at once, so that a burst of frames does not pile up
            except OSError:
                pass  # `poll` meets it again, and hangs up

    def poll(self, now: int, may_wait: bool) -> "list[bytes]":
        """Move the connection on. Returns the payloads that have come."""
        try:
            if not self._board.network_ready():
                raise OSError(errno.ENOTCONN)
            if self._socket is None:
                if now >= self._retry_at:
                    self._dial(now, may_wait)
                return []
            if now - self._heard_at > _SILENCE_MS:
                raise OSError(errno.ETIMEDOUT)
            if self._stream is None and not self._answered():
                return []
            if self.connected and now - self._pinged_at >= _PING_MS:
                self._pinged_at = now
                self.queue.put(_packet(_PINGREQ), always=True)
            self.queue.drain(self._stream.write)
            return self._receive(now)
        except (OSError, ValueError, IndexError, MemoryError) as error:
            if isinstance(error, ValueError) and self._broker.authority and not self.connected:
                self.problem = "TLS NOT TRUSTED"  # how MicroPython reports a certificate that fails
            self._hang_up(now)
            return []

    def _dial(self, now: int, may_wait: bool) -> None:
        host = self._broker.host
        if (may_wait and now >= self._look_up_at) or host.replace(".", "").isdigit():
            self._look_up_at = now + _LOOK_UP_MS
            self._address = self._board.address(host, self._broker.port)
        if self._address is None:
            return
        self._heard_at = now
        self._socket = socket.socket()
        self._socket.setblocking(False)
        try:
            self._socket.connect(self._address)
        except OSError as error:
            if error.errno != errno.EINPROGRESS:
                raise

    def _answered(self) -> bool:
        poller = select.poll()
        poller.register(self._socket, select.POLLOUT)
        events = poller.poll(0)
        if not events:
            return False
        if events[0][1] != select.POLLOUT:
            raise OSError(errno.ECONNREFUSED)
        self._stream = self._secured() if self._broker.authority else self._socket
        flags = _CLEAN_WITH_RETAINED_WILL
        payload = _string("slingram-" + self._meter) + self._presence + _string(self._announcement(False))
        for flag, text in ((_HAS_USER, self._broker.user), (_HAS_PASSWORD, self._broker.password)):
            if text:
                flags, payload = flags | flag, payload + _string(text)
        self.queue.put(
            _packet(_CONNECT, _string("MQTT") + struct.pack(">BBH", 4, flags, _KEEP_ALIVE_S) + payload)
        )
        return True

    def _secured(self) -> "Any":
        import tls

        if self._context is None:
            context: Any = tls.SSLContext(tls.PROTOCOL_TLS_CLIENT)  # the stubs lack verify_mode
            context.verify_mode = tls.CERT_REQUIRED
            for certificate in self._broker.authority.split("-----BEGIN CERTIFICATE-----")[1:]:
                # MicroPython's TLS is built to read DER only.
                context.load_verify_locations(binascii.a2b_base64(certificate.split("-----")[0]))
            self._context = context
        return self._context.wrap_socket(
            self._socket, server_hostname=self._broker.host, do_handshake_on_connect=False
        )

    def _receive(self, now: int) -> "list[bytes]":
        data = self._stream.read(512)
        if data is None:
            return []
        if not data:
            raise OSError(errno.ECONNRESET)
        self._heard_at = now
        self._received += data[self._skip :]
        self._skip = max(0, self._skip - len(data))
        payloads: list[bytes] = []
        while True:
            length = start = 0
            for index, byte in enumerate(self._received[1:5]):
                length |= (byte & 127) << 7 * index
                if byte < 128:
                    start = index + 2
                    break
            if not start and len(self._received) > 4:
                raise OSError(errno.EINVAL)
            if not start or len(self._received) < start + min(length, _LONGEST_PACKET):
                return payloads
            kind, body = self._received[0], self._received[start : start + length]
            self._skip = length - len(
                body
            )  # the rest of an oversized packet; its stump counts as a bad frame
            self._received = self._received[start + length :]
            self._handle(kind, body, payloads)

    def _handle(self, kind: int, body: bytes, payloads: "list[bytes]") -> None:
        if kind == _CONNACK:
            self._require(body[1] == 0, "BROKER REFUSED")
            down = _string(protocol.topic(self._meter, "down"))
            self.queue.put(_packet(_SUBSCRIBE, self._next_identifier() + down + b"\x01"))
        elif kind == _SUBACK:
            self._require(body[2] < 0x80, "TOPIC REFUSED")
            online = self._presence + self._next_identifier() + self._announcement(True)
            self.queue.put(_packet(_PUBLISH | _QOS_1 | _RETAIN, online))
            self.connected, self.problem, self._retry_ms = True, "", _FIRST_RETRY_MS
        elif kind & 0xF0 == _PUBLISH:
            start = 2 + (body[0] << 8 | body[1])
            if kind & _QOS_1:
                self._require(self.queue.size < 3 * _LONGEST_PACKET, "")  # a broker that only talks
                self.queue.put(_packet(_PUBACK, body[start : start + 2]), always=True)
                start += 2
            if not kind & _RETAIN:  # a retained command would be obeyed at every connection
                payloads.append(body[start:])

    def _require(self, condition: bool, problem: str) -> None:
        if not condition:
            self.problem = problem
            raise OSError(errno.ECONNREFUSED)

    def _hang_up(self, now: int) -> None:
        """Without DISCONNECT, so that the broker publishes the will."""
        if self._socket is not None or now >= self._retry_at:
            self._retry_at = now + self._retry_ms
        if self._socket is None:
            return
        self._retry_ms = min(2 * self._retry_ms, _LAST_RETRY_MS)
        (self._stream or self._socket).close()
        self._socket = self._stream = None
        self._received, self._skip, self.queue, self.connected = b"", 0, SendQueue(), False

    def _announcement(self, online: bool) -> bytes:
        return protocol.encode({"type": "presence", "meter": self._meter, "online": online})

    def _next_identifier(self) -> bytes:
        self._identifier = self._identifier % 65535 + 1  # never zero (2.3.1)
        return struct.pack(">H", self._identifier)
