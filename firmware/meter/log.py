"""A queue of packed records in flash, in numbered files that are only appended to and deleted."""

import binascii
import os
import struct

from micropython import const

_HEADER = "<HI"  # length and CRC-32 of the record
_HEADER_SIZE = const(6)
_LONGEST_RECORD = const(4200)
_FILE_SIZE = const(15000)  # the append that passes it mostly still fits four blocks of flash
_RESERVE = const(49152)  # bytes left to the file system itself, the calibration and the last records


class Log:
    """A place in it is a pair: the file's number and an offset. `head` is the oldest record's."""

    def __init__(self, folder: str, most_bytes: int) -> None:
        self._folder = folder + "/log"
        try:
            os.mkdir(self._folder)
        except OSError:
            pass  # there already
        self._block, _, _, free = os.statvfs(self._folder)[:4]
        self._sizes = {}
        for name in os.listdir(self._folder):
            if name.isdigit():
                self._sizes[int(name)] = os.stat(self._folder + "/" + name)[6]
        self._used = sum(self._rounded(size) for size in self._sizes.values())
        self._capacity = max(1, min(most_bytes, (free * self._block + self._used) * 19 // 20 - _RESERVE))
        self._tail = max(self._sizes) + 1 if self._sizes else 1
        self.head = (min(self._sizes) if self._sizes else 1, 0)
        self.damaged = 0  # files set aside

    @property
    def percent(self) -> int:
        return min(100, 100 * self._used // self._capacity)

    @property
    def empty(self) -> bool:
        return not self._sizes

    def has_room(self, size: int) -> bool:
        return self._used + size <= self._capacity

    def append(self, records: "list[bytes]") -> None:
        """littlefs commits the lot when the file closes, or none of it."""
        if self._sizes.get(self._tail, 0) >= _FILE_SIZE:
            self._tail += 1
        before = size = self._sizes.get(self._tail, 0)
        with open(self._path(self._tail), "ab") as file:
            for record in records:
                file.write(struct.pack(_HEADER, len(record), binascii.crc32(record)))
                file.write(record)
                size += _HEADER_SIZE + len(record)
        self._sizes[self._tail] = size
        self._used += self._rounded(size) - self._rounded(before)

    def read(self, place: "tuple[int, int]") -> "tuple[bytes, tuple[int, int]] | None":
        """The first record at or after a place, and the place that follows it."""
        number, offset = place
        while number <= self._tail:
            if offset >= self._sizes.get(number, 0):
                number, offset = number + 1, 0
                continue
            with open(self._path(number), "rb") as file:
                file.seek(offset)
                header = file.read(_HEADER_SIZE)
                length, checksum = struct.unpack(_HEADER, header) if len(header) == _HEADER_SIZE else (0, 0)
                record = file.read(min(length, _LONGEST_RECORD))
            if record and binascii.crc32(record) == checksum:
                return record, (number, offset + _HEADER_SIZE + length)
            self.set_aside(number)
        return None

    def release(self, place: "tuple[int, int]") -> None:
        """Everything before this place is acknowledged."""
        number, offset = place
        if offset >= self._sizes.get(number, 0):
            number, offset = number + 1, 0
        for finished in range(self.head[0], number):
            if finished in self._sizes:
                os.remove(self._path(finished))
                self._used -= self._rounded(self._sizes.pop(finished))
        self.head = (number, offset)
        self._tail = max(self._tail, number)

    def set_aside(self, number: int) -> None:
        """Keep a file that cannot be read under another name, and go on with the next."""
        os.rename(
            self._path(number), "%s.%s.bad" % (self._path(number), binascii.hexlify(os.urandom(3)).decode())
        )
        size = self._rounded(self._sizes.pop(number))
        self._used -= size
        self._capacity = max(1, self._capacity - size)
        self._tail = max(self._tail, number + 1)
        self.damaged += 1

    def _path(self, number: int) -> str:
        return "%s/%d" % (self._folder, number)

    def _rounded(self, size: int) -> int:
        """A block gives a few bytes to littlefs's pointers."""
        return -(-size // (self._block - 16)) * self._block
