"""A set of files that appears in a folder whole or not at all, beside whatever else is there."""

import secrets
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from slingram.errors import InputError


def nearest_existing(path: Path) -> Path:
    """`path`, or the closest folder above it that exists."""
    return next(place for place in (path, *path.absolute().parents) if place.exists() or place.is_symlink())


@contextmanager
def whole_folder(target: Path, *, overwrite: bool, stale: Collection[str], last: str) -> Iterator[Path]:
    """Yield a scratch folder, whose files move into `target` when the block ends without error.

    The `stale` files go at the same moment. Another that is in the way is refused, unless `overwrite`.
    The file named `last` is the first to go and the last to come, so it never vouches for a mixture.
    """
    scratch = None
    try:
        # On the target's own file system, where renaming copies nothing and needs no room.
        scratch = nearest_existing(target) / f".slingram-{secrets.token_hex(4)}"
        new, old = scratch / "new", scratch / "old"
        new.mkdir(parents=True)
        old.mkdir()
        yield new
        if not target.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            new.rename(target)
            return
        coming = sorted((path.name for path in new.iterdir()), key=lambda name: name == last)
        replaces = {*stale, *(coming if overwrite else ())}
        going = sorted((name for name in replaces if _is_file(target / name)), key=lambda name: name != last)
        for name in coming:
            if name not in going and (_is_file(target / name) or (target / name).exists()):
                raise InputError("is in the way; move it, or name another folder", target / name)
        _move([(target / n, old / n) for n in going] + [(new / n, target / n) for n in coming])
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror or error}", target) from error
    finally:
        if scratch is not None:
            shutil.rmtree(scratch, ignore_errors=True)


def _is_file(path: Path) -> bool:
    return path.is_file() or path.is_symlink()


def _move(moves: list[tuple[Path, Path]]) -> None:
    """Make every move, or on any failure or interrupt take back those made."""
    begun = []
    try:
        for source, destination in moves:
            begun.append((source, destination))
            source.rename(destination)
    except BaseException:
        for source, destination in reversed(begun):
            if not _is_file(source):
                destination.rename(source)
        raise
