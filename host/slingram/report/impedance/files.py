"""An `ImpedanceResult` as files. They have the names of any other result's."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from slingram.inversion.impedance.result import ImpedanceResult
from slingram.report.extras import Extra
from slingram.report.files import netcdf
from slingram.report.files.tables import model_table, write_summary
from slingram.report.files.vtk import write_vtk
from slingram.report.geometry.layout import lay_out
from slingram.survey.impedance.model import ImpedanceSurvey
from slingram.survey.write import write_csv

FORMAT = "slingram impedance result"
FORMAT_VERSION = 1


def write_folder(
    result: ImpedanceResult, folder: Path, report: bool, title: str | None, extras: Sequence[Extra]
) -> None:
    """Fill an empty folder. The other arguments are those of `save`."""
    cells = result.cells
    depths = np.repeat(cells.columns["permittivity_doi"].to_numpy(np.float32), cells.top.shape[1])
    write_csv(model_table(cells).assign(permittivity_doi=depths), folder / "model.csv")
    write_csv(result.survey.with_values(result.predicted).table, folder / "predicted.csv")
    write_vtk(cells, lay_out(cells, 1), folder)
    _write_netcdf(result, folder / "model.nc")
    if report:
        from slingram.report.impedance.chapters import report_of  # matplotlib is slow to import

        names = sorted([*(path.name for path in folder.iterdir()), "summary.json"])
        (folder / "report.html").write_bytes(report_of(result, title, extras, names))
    write_summary(_summary(result), folder)


def _write_netcdf(result: ImpedanceResult, path: Path) -> None:
    with netcdf.created(path, FORMAT, FORMAT_VERSION) as file:
        file.attrs["seconds"] = float(result.seconds)
        netcdf.describe(file, warnings=result.warnings, notes=result.notes, settings=result.settings)
        netcdf.describe(file, sources=result.survey.sources, survey_notes=result.survey.notes)
        netcdf.write_cells(file, result.cells)
        netcdf.write_table(file.create_group("survey"), "row", result.survey.table)
        netcdf.write_table(file.create_group("history"), "iteration", result.history)
        fit = file.create_group("fit")
        fit.dimensions = {"row": len(result.survey), "component": 2}
        netcdf.write_array(fit, "component", ("component",), np.array(["real", "imag"], dtype=object))
        netcdf.write_array(fit, "predicted_ohm", ("row", "component"), result.predicted)
        netcdf.write_array(fit, "error_ohm", ("row", "component"), result.errors)


def read_opened(file: Any) -> ImpedanceResult:
    """From an open `model.nc` of this format."""
    sources, survey_notes, warnings, notes = (
        tuple(netcdf.described(file, name)) for name in ("sources", "survey_notes", "warnings", "notes")
    )
    return ImpedanceResult(
        ImpedanceSurvey(netcdf.read_table(file["survey"]), sources, survey_notes),
        netcdf.read_cells(file),
        file["fit"]["predicted_ohm"][...],
        file["fit"]["error_ohm"][...],
        netcdf.read_table(file["history"]),
        float(file.attrs["seconds"]),
        warnings,
        notes,
        netcdf.described(file, "settings"),
    )


def _summary(result: ImpedanceResult) -> dict[str, Any]:
    """The content of `summary.json`."""
    shared = ("chi2", "rms_ppm", "rms_ohm", "iterations", "seconds", "warnings", "settings", "dim")
    return {name: getattr(result, name) for name in shared} | {
        "offsets": [],
        "method": "impedance",
        "stations": len(result.cells.top),
        "layers": result.cells.top.shape[1],
        "rows": len(result.survey),
        "values_fitted": int(np.isfinite(result.errors).sum()),
        "sources": result.survey.sources,
        "notes": [*result.survey.notes, *result.notes],
        "history": result.history.to_dict("records"),
    }
