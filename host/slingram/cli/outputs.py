"""What a command checks about a file before it does the work of writing it."""

import os
from collections.abc import Iterable
from pathlib import Path

from slingram.errors import InputError
from slingram.report.files.staging import nearest_existing


def check_output(output: Path, inputs: Iterable[Path], overwrite: bool) -> None:
    """Refuse what cannot be written, one of the inputs, and without `overwrite` a file that is not empty."""
    if output.is_dir():
        raise InputError("is a folder; name a file to write", output)
    if output.is_file() or not output.exists():  # a pipe or a device needs no room in its folder
        folder = nearest_existing(output.parent)
        if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
            raise InputError(f"cannot be written, since {folder} is no folder that can be written in", output)
    if output.exists() and any(file.exists() and output.samefile(file) for file in inputs):
        raise InputError("is one of the files to read; name another to write", output)
    if output.is_file() and output.stat().st_size and not overwrite:
        raise InputError("already exists; name another file, or replace it with --overwrite", output)
