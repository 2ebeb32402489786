"""What a command checks about a file before it does the work of writing it."""

from collections.abc import Iterable
from pathlib import Path

from slingram.errors import InputError


def check_output(output: Path, inputs: Iterable[Path], overwrite: bool) -> None:
    """Refuse one of the inputs, and without `overwrite` any file that has something in it."""
    if output.is_dir():
        raise InputError("is a folder; name a file to write", output)
    if output.exists() and any(file.exists() and output.samefile(file) for file in inputs):
        raise InputError("is one of the files to read; name another to write", output)
    if output.is_file() and output.stat().st_size and not overwrite:
        raise InputError("already exists; name another file, or replace it with --overwrite", output)
