"""`invert`: from a survey to a `Result`, in any dimension."""

import os
import time
from collections.abc import Callable
from dataclasses import asdict
from importlib import import_module
from typing import Any, TypeAlias, overload

import numpy as np

from slingram.errors import InputError
from slingram.inversion.data import prepare
from slingram.inversion.diagnose import diagnose
from slingram.inversion.fitting import Fit, Job
from slingram.inversion.impedance.invert import invert_impedance
from slingram.inversion.impedance.result import ImpedanceResult
from slingram.inversion.result import Result
from slingram.inversion.settings import Settings
from slingram.inversion.wire.invert import invert_wire
from slingram.inversion.wire.result import WireResult
from slingram.survey.impedance.model import ImpedanceSurvey
from slingram.survey.kinds import AnySurvey
from slingram.survey.model import Survey
from slingram.survey.read import read
from slingram.survey.wire.model import WireSurvey
from slingram.workers import spread_over

AnyResult: TypeAlias = Result | ImpedanceResult | WireResult
Progress: TypeAlias = Callable[[str], None] | None

# Each dimension's module and its function from `Job` to `Fit`, loaded when needed.
_DIMENSIONS = {
    1: ("slingram.inversion.soundings.fit", "fit_soundings"),
    2: ("slingram.inversion.section.fit", "fit_sections"),
    3: ("slingram.inversion.volume.fit", "fit_volume"),
}


@overload
def invert(survey: Survey, *, progress: Progress = ..., **options: Any) -> Result: ...
@overload
def invert(survey: ImpedanceSurvey, *, progress: Progress = ..., **options: Any) -> ImpedanceResult: ...
@overload
def invert(survey: WireSurvey, *, progress: Progress = ..., **options: Any) -> WireResult: ...
@overload
def invert(survey: str | os.PathLike[str], *, progress: Progress = ..., **options: Any) -> AnyResult: ...
def invert(
    survey: AnySurvey | str | os.PathLike[str], *, progress: Progress = None, **options: Any
) -> AnyResult:
    """Find the ground that explains a survey, or a file that `slingram.read` needs no options for.

    `options` are those of the command `slingram invert`, with underscores: `dim=2, offsets=True`.
    `progress` is given a line of text now and then, and may raise an exception to cancel.
    """
    settings = Settings(**options)
    if isinstance(survey, str | os.PathLike):
        survey = read(survey)
    if isinstance(survey, ImpedanceSurvey):
        return invert_impedance(survey, settings, progress)
    if isinstance(survey, WireSurvey):
        return invert_wire(survey, settings, progress or (lambda _: None))
    if settings.sensitivities != "auto":
        raise InputError("--sensitivities is for grounded-wire surveys")
    module, name = _DIMENSIONS[settings.dim]
    method: Callable[[Job], Fit] = getattr(import_module(module), name)
    began, notes = time.perf_counter(), list[str]()
    with spread_over(settings.workers, settings.scheduler, notes.append) as spread:
        data = prepare(survey, settings)
        fit = method(Job(data, settings, spread, progress or (lambda _: None)))
    warnings = (*diagnose(data, settings, fit), *fit.warnings, *data.warnings)
    known = None if settings.known is None else os.path.basename(settings.known)
    return Result(
        survey,
        settings.dim,
        fit.cells,
        fit.predicted,
        np.where(data.stated, data.errors, fit.errors),
        fit.offsets,
        fit.history,
        time.perf_counter() - began,
        warnings,
        (*notes, *data.notes, *fit.notes),
        asdict(settings) | {"known": known, "checkpoint": None, "layers": fit.cells.top.shape[1]},
    )
