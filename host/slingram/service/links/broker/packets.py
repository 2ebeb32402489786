"""Reading and writing MQTT's packets."""

LARGEST_PACKET = 256 << 10  # bytes; a frame needs 4 KiB, a published section more

# A packet's first byte (2.2). That of PUBLISH has flags in its lower half.
CONNECT, CONNACK, PUBLISH, PUBACK, PUBREC, PUBREL, PUBCOMP = 0x10, 0x20, 0x30, 0x40, 0x50, 0x62, 0x70
SUBSCRIBE, SUBACK, UNSUBSCRIBE, UNSUBACK = 0x82, 0x90, 0xA2, 0xB0
PINGREQ, PINGRESP, DISCONNECT = 0xC0, 0xD0, 0xE0
RETAIN = 0x01


class Violation(Exception):
    """What a client must not do, for which its connection is closed (4.8)."""

    def __init__(self, detail: str, kind: str = "garbage") -> None:
        super().__init__(detail)
        self.kind = kind


def packet(kind: int, body: bytes = b"") -> bytes:
    """With its fixed header (2.2.3)."""
    header, length = [kind], len(body)
    while length > 127:
        length, digit = divmod(length, 128)
        header.append(digit | 128)
    return bytes([*header, length]) + body


def counted(data: str | bytes) -> bytes:
    """Text or bytes after their length (1.5.3)."""
    data = data.encode() if isinstance(data, str) else data
    return len(data).to_bytes(2) + data


def take_packet(buffer: bytearray) -> tuple[int, "Body"] | None:
    """Remove the first packet, if it is whole. One that is too large is refused before it has come."""
    length = 0
    for place, digit in enumerate(buffer[1:5]):
        length |= (digit & 127) << 7 * place
        if length > LARGEST_PACKET or (place == 3 and digit > 127):
            raise Violation(f"an MQTT packet of over {LARGEST_PACKET >> 10} KiB", "oversized")
        if digit < 128:
            end = place + 2 + length
            if len(buffer) < end:
                break
            found = buffer[0], Body(bytes(buffer[place + 2 : end]))
            del buffer[:end]
            return found
    return None


class Body:
    """What is left of a packet, read from the front."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def __len__(self) -> int:
        return len(self._data) - self._at

    def take(self, count: int) -> bytes:
        """That many bytes."""
        if count > len(self):
            raise Violation("an MQTT packet ends early")
        self._at += count
        return self._data[self._at - count : self._at]

    def number(self, size: int) -> int:
        """Of that many bytes."""
        return int.from_bytes(self.take(size))

    def data(self) -> bytes:
        """Bytes after their length."""
        return self.take(self.number(2))

    def text(self) -> str:
        """Well-formed UTF-8 without a null (1.5.3)."""
        data = self.data()
        try:
            if b"\0" not in data:
                return data.decode()
        except UnicodeDecodeError:
            pass
        raise Violation("an MQTT packet holds text that is not UTF-8")

    def topic(self) -> str:
        """A topic's name, which has no wildcards (4.7.1)."""
        name = self.text()
        if not name or "+" in name or "#" in name:
            raise Violation("an MQTT topic is empty or has a wildcard")
        return name

    def identifier(self) -> bytes:
        """A packet's, which is never zero (2.3.1)."""
        if (identifier := self.take(2)) == b"\0\0":
            raise Violation("an MQTT packet has the identifier 0")
        return identifier
