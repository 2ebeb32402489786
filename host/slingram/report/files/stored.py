"""`model.nc`: a whole `Result` in one file.

The root holds the model; the groups `survey`, `fit`, `offsets` and `history` hold the rest.
"""

from pathlib import Path
from typing import Any

import numpy as np

from slingram.inversion.result import Result
from slingram.report.files import netcdf
from slingram.report.files.netcdf import described, read_table, write_array, write_table
from slingram.survey.model import Step, Survey

FORMAT = "slingram result"
FORMAT_VERSION = 1


def write_result(result: Result, path: Path) -> None:
    """Store everything that `read_opened` needs to give the result back."""
    survey = result.survey
    with netcdf.created(path, FORMAT, FORMAT_VERSION) as file:
        file.attrs.update(dim=int(result.dim), seconds=float(result.seconds))
        if survey.crs:
            file.attrs["crs"] = survey.crs
        netcdf.describe(file, warnings=result.warnings, notes=result.notes, settings=result.settings)
        netcdf.describe(file, sources=survey.sources, survey_notes=survey.notes, steps=survey.steps)
        netcdf.write_cells(file, result.cells)
        write_table(file.create_group("survey"), "row", survey.table)
        write_table(file.create_group("offsets"), "channel", result.offsets)
        write_table(file.create_group("history"), "step", result.history)
        fit = file.create_group("fit")
        fit.dimensions = {"row": len(survey), "component": 2}
        write_array(fit, "component", ("component",), np.array(["inphase", "quadrature"], dtype=object))
        write_array(fit, "predicted_ppm", ("row", "component"), result.predicted)
        write_array(fit, "error_ppm", ("row", "component"), result.errors)


def read_opened(file: Any) -> Result:
    """The result in an open file of this format."""
    steps = described(file, "steps")
    survey = Survey(
        read_table(file["survey"]),
        crs=file.attrs.get("crs"),
        sources=tuple(described(file, "sources")),
        notes=tuple(described(file, "survey_notes")),
        steps=tuple(Step(step["name"], step["detail"], step["dropped"]) for step in steps),
    )
    return Result(
        survey=survey,
        dim=int(file.attrs["dim"]),
        cells=netcdf.read_cells(file),
        predicted=file["fit"]["predicted_ppm"][...],
        errors=file["fit"]["error_ppm"][...],
        offsets=read_table(file["offsets"]),
        history=read_table(file["history"]),
        seconds=float(file.attrs["seconds"]),
        warnings=tuple(described(file, "warnings")),
        notes=tuple(described(file, "notes")),
        settings=described(file, "settings"),
    )
