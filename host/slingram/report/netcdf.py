"""`model.nc`: a whole `Result` in one netCDF-4 file.

The root holds the model; the groups `survey`, `fit`, `offsets` and `history` hold the rest.
h5netcdf is called directly: it writes a column at a time, where xarray would first copy the survey.
"""

import json
import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from slingram import __version__
from slingram.errors import InputError
from slingram.inversion.result import Cells, Result
from slingram.report.tables import plain
from slingram.survey.model import Step, Survey

FORMAT = "slingram result"
FORMAT_VERSION = 1

_METRES = "x y top top_error height spacing elevation distance width doi"
_UNITS = dict.fromkeys(_METRES.split(), "m") | {
    "resistivity": "ohm m",
    "uncertainty": "1",
    "resolution": "1",
    "susceptibility": "1",
    "frequency": "Hz",
    "azimuth": "degree",
    "latitude": "degrees_north",
    "longitude": "degrees_east",
}
_MEANINGS = {
    "top": "depth of the cell's top below the surface",
    "top_error": "standard error of the depth of the cell's top",
    "doi": "depth of investigation",
    "uncertainty": "standard deviation of log10 resistivity",
    "resolution": "diagonal of the resolution matrix",
    "susceptibility": "magnetic susceptibility, SI",
    "predicted_ppm": "modelled in-phase and quadrature, offsets included",
    "error_ppm": "standard errors of the in-phase and quadrature that were fitted",
}
_TIME_UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}


def write_netcdf(result: Result, path: Path) -> None:
    """Store everything that `read_netcdf` needs to give the result back."""
    survey, cells = result.survey, result.cells
    # Through a Python file, so that a full disk is an ordinary OSError and no lock is needed on a share.
    with path.open("w+b") as stream, h5netcdf.File(stream, "w") as file:
        file.attrs.update(
            format=FORMAT,
            format_version=FORMAT_VERSION,
            source=f"slingram {__version__}",
            date_created=datetime.now(UTC).isoformat(timespec="seconds"),
            dim=int(result.dim),
            seconds=float(result.seconds),
        )
        if survey.crs:
            file.attrs["crs"] = survey.crs
        described = {
            "warnings": result.warnings,
            "notes": result.notes,
            "settings": result.settings,
            "sources": survey.sources,
            "survey_notes": survey.notes,
            "steps": survey.steps,
            "fields": list(cells.fields),
        }
        file.attrs.update({name: json.dumps(plain(value)) for name, value in described.items()})
        file.dimensions["layer"] = cells.top.shape[1]
        _write_table(file, "column", cells.columns)
        for name, values in {"top": cells.top, **cells.fields}.items():
            _write_array(file, name, ("column", "layer"), values)
        _write_table(file.create_group("survey"), "row", survey.table)
        _write_table(file.create_group("offsets"), "channel", result.offsets)
        _write_table(file.create_group("history"), "step", result.history)
        fit = file.create_group("fit")
        fit.dimensions = {"row": len(survey), "component": 2}
        _write_array(fit, "component", ("component",), np.array(["inphase", "quadrature"], dtype=object))
        _write_array(fit, "predicted_ppm", ("row", "component"), result.predicted)
        _write_array(fit, "error_ppm", ("row", "component"), result.errors)


def read_netcdf(path: Path) -> Result:
    """The result in a file of this format version or an earlier one."""
    try:
        with path.open("rb") as stream, h5netcdf.File(stream, "r", decode_vlen_strings=True) as file:
            if file.attrs.get("format") != FORMAT:
                raise InputError("is not a Slingram result", path)
            if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
                cause = f"has format version {version}, and this Slingram reads up to {FORMAT_VERSION}"
                raise InputError(f"{cause}; upgrade Slingram to open it", path)
            return _read_result(file)
    except InputError:
        raise
    except (FileNotFoundError, PermissionError) as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from error
    except (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError) as error:
        raise InputError("is damaged, or is not a Slingram result", path) from error


def _read_result(file: Any) -> Result:
    def described(name: str) -> Any:
        return json.loads(file.attrs[name])

    survey = Survey(
        _read_table(file["survey"]),
        crs=file.attrs.get("crs"),
        sources=tuple(described("sources")),
        notes=tuple(described("survey_notes")),
        steps=tuple(Step(step["name"], step["detail"], step["dropped"]) for step in described("steps")),
    )
    fields = {name: file[name][...] for name in described("fields")}
    return Result(
        survey=survey,
        dim=int(file.attrs["dim"]),
        cells=Cells(_read_table(file), file["top"][...], fields),
        predicted=file["fit"]["predicted_ppm"][...],
        errors=file["fit"]["error_ppm"][...],
        offsets=_read_table(file["offsets"]),
        history=_read_table(file["history"]),
        seconds=float(file.attrs["seconds"]),
        warnings=tuple(described("warnings")),
        notes=tuple(described("notes")),
        settings=described("settings"),
    )


def _write_array(group: Any, name: str, dimensions: tuple[str, ...], values: NDArray[Any]) -> Any:
    if values.dtype == object:
        import h5py

        # HDF5 text is UTF-8 that ends at a NUL.
        texts = [str(value).replace("\0", "\ufffd").encode(errors="replace") for value in values]
        variable = group.create_variable(name, dimensions, h5py.string_dtype())
        values = np.array(texts, dtype=object)
    else:
        variable = group.create_variable(name, dimensions, values.dtype)
    if values.size:
        variable[...] = values
    if unit := "ppm" if name.endswith("_ppm") else _UNITS.get(name):
        variable.attrs["units"] = unit
    if name in _MEANINGS:
        variable.attrs["long_name"] = _MEANINGS[name]
    return variable


def _write_table(group: Any, dimension: str, table: pd.DataFrame) -> None:
    """A variable per column. The attribute `table` keeps the columns' own names, order and types."""
    group.dimensions[dimension] = len(table)
    index = []
    for number, (name, column) in enumerate(table.items()):
        fit_for_netcdf = re.fullmatch(r"(?!user_)[A-Za-z]\w{0,60}(?<!_labels)", str(name), re.ASCII)
        variable = str(name) if fit_for_netcdf and name != dimension else f"user_{number}"
        coding = _write_column(group, variable, dimension, column)
        index.append({"name": str(name), "variable": variable, "type": str(column.dtype), "coding": coding})
    group.attrs["table"] = json.dumps(index)


def _write_column(group: Any, name: str, dimension: str, column: pd.Series) -> str:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iufb":
        values = column.to_numpy()
        _write_array(group, name, (dimension,), values.astype(np.int8) if values.dtype == bool else values)
        return "number"
    if pd.api.types.is_datetime64_any_dtype(column.dtype):
        times = (column.dt.tz_convert(None) if column.dt.tz else column).to_numpy()
        variable = _write_array(group, name, (dimension,), times.view(np.int64))
        variable.attrs["units"] = f"{_TIME_UNITS[column.dt.unit]} since 1970-01-01"
        return f"datetime64[{column.dt.unit}]"
    # Text repeats on millions of rows, so each row holds the place of its label, or -1 for none.
    codes, found = pd.factorize(column)
    labels = np.asarray(pd.Index(np.asarray(found)).infer_objects())
    group.dimensions[f"{name}_labels"] = len(labels)
    labels = labels if labels.dtype.kind in "iuf" else labels.astype(object)
    _write_array(group, f"{name}_labels", (f"{name}_labels",), labels)
    variable = _write_array(group, name, (dimension,), codes.astype(np.min_scalar_type(-len(labels) - 1)))
    variable.attrs["comment"] = f"index into {name}_labels; -1 where there is none"
    return "labels"


def _read_table(group: Any) -> pd.DataFrame:
    index = json.loads(group.attrs["table"])
    return pd.DataFrame({entry["name"]: _read_column(group, entry) for entry in index}, copy=False)


def _read_column(group: Any, entry: dict[str, str]) -> pd.Series:
    values, kind = group[entry["variable"]][...], entry["type"]
    if entry["coding"] == "number":
        return pd.Series(values).astype(kind)
    if entry["coding"] != "labels":
        times = pd.Series(values.view(entry["coding"]))
        return times if kind == entry["coding"] else times.dt.tz_localize("UTC").astype(kind)
    labels = pd.Series(group[f"{entry['variable']}_labels"][...])
    if kind == "boolean":
        labels = labels == "True"
    # pandas 3 calls its text type "str", which in pandas 2 would turn a missing label into "nan".
    labels = labels if kind == "str" else labels.astype(kind)
    return pd.Series(labels.array.take(values.astype(np.intp), allow_fill=True), dtype=labels.dtype)
