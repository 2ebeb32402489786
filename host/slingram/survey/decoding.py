"""From a file's bytes to its text, whatever saved it."""

import codecs
import os
from pathlib import Path

from slingram.errors import InputError

MAX_TABLE_BYTES = 2 << 30
MAX_ROWS = 20_000_000  # lines of a file, and readings of a survey
MAX_TEXT_BYTES = 16 << 20
GUESSED = ("cp1252", "latin-1")

_TITLE_ROWS = 1000
# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)

FilePath = str | os.PathLike[str]


def first_bytes(path: FilePath, count: int = 4096, limit: int = MAX_TABLE_BYTES) -> bytes:
    """The start of a file, after checking that it is there, not empty and no larger than `limit`."""
    file = Path(path)
    try:
        if file.is_dir():
            raise InputError("is a folder; name a file to read", path)
        if file.exists() and not file.is_file():
            raise InputError("is a pipe or a device; save its content to a file first", path)
        if (size := file.stat().st_size) > limit:
            raise InputError(f"holds {size >> 20} MiB; the limit is {limit >> 20} MiB", path)
        with file.open("rb") as stream:
            head = stream.read(count)
    except FileNotFoundError:
        raise InputError("no such file", path) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}", path) from error
    if not head:
        raise InputError("is empty", path)
    return head


def _signalled(head: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zeros in UTF-16."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if marked := next((name for mark, name in _MARKS if head.startswith(mark)), None):
        return marked
    if max(even, odd) > len(head) // 4 > 8 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def peek(path: FilePath) -> str:
    """The start of any file as text, a character for each byte unless it is marked otherwise."""
    head = first_bytes(path, 1 << 16)
    return head.decode(_signalled(head) or "latin-1", "replace").replace("\r\n", "\n").replace("\r", "\n")


def find_encoding(path: FilePath, stated: str | None = None) -> str:
    """The encoding that decodes the whole file: by its mark, else as stated, UTF-8 or one of `GUESSED`."""
    head = first_bytes(path)
    known = _signalled(head) or (stated and _known(stated))
    if not known and b"\0" in head.rstrip(b"\0"):
        raise InputError("is not text, nor a binary format that Slingram reads", path)
    for encoding in (known,) if known else ("utf-8", *GUESSED):
        if _decodes(path, encoding):
            return encoding
    raise InputError(f"is not valid {known} text; save it again as UTF-8", path)


def _known(encoding: str) -> str:
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(f"--encoding: no text encoding is called {encoding!r}") from None
    return encoding


def _decodes(path: FilePath, encoding: str) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    ends = [0, 0]
    try:
        with open(path, "rb") as stream:
            while block := stream.read(1 << 20):
                decoder.decode(block)
                ends = [count + block.count(end) for count, end in zip(ends, b"\n\r", strict=True)]
                if max(ends) > MAX_ROWS + _TITLE_ROWS:
                    raise InputError(f"has over {MAX_ROWS:,} rows, which is the limit; split it", path)
        decoder.decode(b"", final=True)
    except UnicodeError:
        return False
    return True


def read_text(path: FilePath, limit: int = MAX_TEXT_BYTES) -> str:
    """A small file's text, in any encoding, with "\\n" for every line end and no stray marks."""
    first_bytes(path, limit=limit)
    return Path(path).read_text(find_encoding(path)).replace("\ufeff", "").rstrip("\0\x1a")
