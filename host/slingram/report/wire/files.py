"""A `WireResult` as files, under the names that any other result has."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from slingram.inversion.wire.result import WireResult
from slingram.report.extras import Extra
from slingram.report.files import netcdf
from slingram.report.files.tables import model_table, write_summary
from slingram.report.files.vtk import write_vtk
from slingram.report.geometry.layout import lay_out
from slingram.survey.model import Step
from slingram.survey.wire.model import WireSurvey
from slingram.survey.wire.terrain import Terrain
from slingram.survey.write import write_csv, write_table

FORMAT = "slingram wire result"
FORMAT_VERSION = 1

_FIT = ["real_nt", "imag_nt", "ln_amplitude_error", "phase_error_rad"]


def write_folder(
    result: WireResult, folder: Path, report: bool, title: str | None, extras: Sequence[Extra]
) -> None:
    """Fill an empty folder. The other arguments are those of `save`."""
    survey, layout = result.survey, lay_out(result.cells, result.dim)
    _write_netcdf(result, folder / "model.nc")
    write_csv(model_table(result.cells), folder / "model.csv")
    write_table(survey.with_field(result.predicted), folder / "predicted.csv")
    write_vtk(result.cells, layout, folder)
    if report:
        from slingram.report.wire.chapters import report_of  # matplotlib is slow to import

        files = sorted(["summary.json", *(path.name for path in folder.iterdir())])
        (folder / "report.html").write_bytes(report_of(result, layout, title, extras, files))
    names = "chi2", "misfit_percent", "rms_ppm", "iterations", "seconds", "warnings", "dim", "settings"
    summary = {name: getattr(result, name) for name in names} | {
        "offsets": [],
        "method": "grounded wire",
        "stations": len(survey.stations),
        "rows": len(survey),
        "values_fitted": int(np.isfinite(result.errors).sum()),
        "columns": result.cells.top.shape[0],
        "layers": result.cells.top.shape[1],
        "sources": survey.sources,
        "notes": [*survey.notes, *result.notes],
        "steps": survey.steps,
        "history": result.history.to_dict("records"),
    }
    write_summary(summary, folder)


def _write_netcdf(result: WireResult, path: Path) -> None:
    survey = result.survey
    fit = pd.DataFrame(
        np.column_stack([result.predicted.real, result.predicted.imag, result.errors]), columns=_FIT
    )
    with netcdf.created(path, FORMAT, FORMAT_VERSION) as file:
        file.attrs.update(dim=int(result.dim), seconds=float(result.seconds))
        netcdf.describe(file, warnings=result.warnings, notes=result.notes, settings=result.settings)
        netcdf.describe(file, sources=survey.sources, survey_notes=survey.notes, steps=survey.steps)
        netcdf.describe(file, wires=survey.wires)
        netcdf.write_cells(file, result.cells)
        for name, dimension, table in (
            ("survey", "row", survey.table),
            ("fit", "row", fit),
            ("history", "step", result.history),
        ):
            netcdf.write_table(file.create_group(name), dimension, table)
        if survey.terrain is not None:
            group = file.create_group("terrain")
            group.dimensions = {"x": len(survey.terrain.x), "y": len(survey.terrain.y)}
            for name, dimensions in (("x", ("x",)), ("y", ("y",)), ("elevation", ("x", "y"))):
                netcdf.write_array(group, name, dimensions, getattr(survey.terrain, name))


def read_opened(file: Any) -> WireResult:
    """From an open `model.nc` of this format."""
    terrain = (
        Terrain(*(file["terrain"][name][...] for name in ("x", "y", "elevation")))
        if "terrain" in file
        else None
    )
    survey = WireSurvey(
        netcdf.read_table(file["survey"]),
        netcdf.described(file, "wires"),
        terrain,
        sources=tuple(netcdf.described(file, "sources")),
        notes=tuple(netcdf.described(file, "survey_notes")),
        steps=tuple(Step(**step) for step in netcdf.described(file, "steps")),
    )
    fit = netcdf.read_table(file["fit"])[_FIT].to_numpy()
    return WireResult(
        survey,
        dim=int(file.attrs["dim"]),
        cells=netcdf.read_cells(file),
        predicted=fit[:, 0] + 1j * fit[:, 1],
        errors=fit[:, 2:],
        history=netcdf.read_table(file["history"]),
        seconds=float(file.attrs["seconds"]),
        warnings=tuple(netcdf.described(file, "warnings")),
        notes=tuple(netcdf.described(file, "notes")),
        settings=netcdf.described(file, "settings"),
    )
