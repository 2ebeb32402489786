"""The result folder: write one whole, and read one back."""

import json
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from slingram.errors import InputError
from slingram.inversion.impedance.result import ImpedanceResult
from slingram.inversion.result import Result
from slingram.inversion.wire.result import WireResult
from slingram.report.extras import Extra
from slingram.report.files import netcdf, stored
from slingram.report.files.geotiff import write_geotiffs
from slingram.report.files.staging import nearest_existing, whole_folder
from slingram.report.files.tables import model_table, summary, write_summary
from slingram.report.files.vtk import write_vtk
from slingram.report.impedance import files as impedance
from slingram.report.view import View
from slingram.report.wire import files as wire
from slingram.survey.write import write_csv, write_table

ExtraFile: TypeAlias = str | bytes | pd.DataFrame | Callable[[Path], object]

_OURS = re.compile(
    r"model\.(csv|nc)|predicted\.csv|summary\.json|report\.html"
    r"|(model|conductivity|apparent-conductivity|depths)(-epoch\d+)?\.(vtu|tif)"
)


def check_target(directory: str | os.PathLike[str], overwrite: bool = False) -> None:
    """Raise `InputError` now if `save` would refuse this folder later. Nothing is created."""
    target = Path(directory)
    try:
        place = nearest_existing(target)
        if not place.is_dir():
            raise InputError("is not a folder, so a result cannot be written in it", place)
        if not os.access(place, os.W_OK | os.X_OK):
            raise InputError("cannot be written: Permission denied", place)
        taken = _result_files(target)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror or error}", target) from error
    if taken and not overwrite:
        cause = f"already holds a result ({taken[0]}); name another folder, or replace it with --overwrite"
        raise InputError(cause, target)
    for name in taken:
        if (target / name).is_dir():
            raise InputError("is a folder where the result needs a file", target / name)


def save(
    result: Result | ImpedanceResult | WireResult,
    directory: str | os.PathLike[str],
    *,
    report: bool = True,
    overwrite: bool = False,
    title: str | None = None,
    extras: Sequence[Extra] = (),
    files: Mapping[str, ExtraFile] | None = None,
) -> Path:
    """Write the result folder, whole or not at all, and return its path.

    Other files in the folder stay as they are. An earlier result is refused, or with `overwrite` replaced.
    `title` heads the report, and `extras` follow its summary. `files` adds files by name: each is text,
    bytes, a table (written as CSV) or a function that writes to the path it is given.
    """
    files = files or {}
    for name in files:
        if not _is_plain_name(name) or _OURS.fullmatch(name.lower()):
            raise InputError(f"an extra file needs a plain name of its own, not {name!r}")
    with result_folder(directory, overwrite) as scratch:
        for name, content in files.items():
            _write_extra(content, scratch / name)
        if isinstance(result, WireResult):
            wire.write_folder(result, scratch, report, title, extras)
            return Path(directory)
        if isinstance(result, ImpedanceResult):
            impedance.write_folder(result, scratch, report, title, extras)
            return Path(directory)
        stored.write_result(result, scratch / "model.nc")
        write_csv(model_table(result.cells), scratch / "model.csv")
        write_table(result.survey.with_values(result.predicted), scratch / "predicted.csv")
        view = View(result)
        write_geotiffs(view, scratch)
        write_vtk(result.cells, view.layout, scratch)
        if report:
            from slingram.report.chapters.contents import report_of  # matplotlib is slow to import

            names = sorted([*os.listdir(scratch), "summary.json"])
            (scratch / "report.html").write_bytes(report_of(view, title, extras, names))
        write_summary(summary(result), scratch)
    return Path(directory)


@contextmanager
def result_folder(directory: str | os.PathLike[str], overwrite: bool = False) -> Iterator[Path]:
    """Yield a scratch folder, whose files become the result in `directory` if the block ends well."""
    target = Path(directory)
    check_target(target, overwrite)
    stale = {*_result_files(target), *_earlier_files(target)} if overwrite else set()
    with whole_folder(target, overwrite=overwrite, stale=stale, last="summary.json") as scratch:
        yield scratch


def load(source: str | os.PathLike[str]) -> Result | ImpedanceResult | WireResult:
    """Read a result back from its folder or its `model.nc`."""
    path = Path(source)
    kinds = {kind.FORMAT: kind for kind in (stored, impedance, wire)}
    newest = {name: kind.FORMAT_VERSION for name, kind in kinds.items()}
    with netcdf.opened(path / "model.nc" if path.is_dir() else path, newest) as file:
        return kinds[file.attrs["format"]].read_opened(file)


def _write_extra(content: ExtraFile, path: Path) -> None:
    if isinstance(content, pd.DataFrame):
        write_csv(content, path)
    elif callable(content):
        content(path)
    else:
        path.write_bytes(content.encode() if isinstance(content, str) else content)


def _is_plain_name(name: object) -> bool:
    return isinstance(name, str) and name not in ("", ".", "..") and not set(name) & set("/\\:\0")


def _result_files(target: Path) -> list[str]:
    return sorted(filter(_OURS.fullmatch, os.listdir(target))) if target.is_dir() else []


def _earlier_files(target: Path) -> list[str]:
    """The files that the result now in `target` lists as its own."""
    try:
        return list(filter(_is_plain_name, json.loads((target / "summary.json").read_bytes())["files"][:]))
    except (OSError, ValueError, KeyError, TypeError):
        return []
