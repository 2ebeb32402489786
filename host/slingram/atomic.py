"""Files that appear whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from slingram.errors import InputError


@contextmanager
def whole_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path beside `path`, which takes its place when the block ends without error."""
    target = Path(path)
    if target.is_dir():
        raise InputError("is a folder; name a file to write", target)
    if target.exists() and not target.is_file():  # a pipe or a device cannot be swapped
        yield target
        return
    scratch = target.with_name(f".{secrets.token_hex(4)}-{target.name}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror or error}", target) from error
    finally:
        if scratch.exists():
            scratch.unlink()
