"""A survey's readings over a stated earth, by whichever solver the earth needs."""

from collections.abc import Callable
from os import PathLike
from typing import TypeVar, overload

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from slingram.errors import InputError
from slingram.forward.fullwave import FullWaveForward, needs_full_wave, stated_permittivity
from slingram.forward.impedance import simulate_impedance
from slingram.forward.layered import LayeredForward, distinct_coils
from slingram.survey.earth import Earth
from slingram.survey.earth_file import read_model
from slingram.survey.impedance.model import ImpedanceSurvey
from slingram.survey.kinds import AnySurvey
from slingram.survey.model import Survey
from slingram.survey.read import read
from slingram.survey.wire.model import WireSurvey
from slingram.workers import spread_over

_COILS_AT_ONCE = 5000

Kind = TypeVar("Kind", Survey, ImpedanceSurvey, WireSurvey)


@overload
def simulate(
    earth: Earth | str | PathLike[str],
    survey: Kind,
    method: str = ...,
    *,
    dim: int | None = ...,
    progress: Callable[[str], None] | None = ...,
) -> Kind: ...
@overload
def simulate(
    earth: Earth | str | PathLike[str],
    survey: str | PathLike[str],
    method: str = ...,
    *,
    dim: int | None = ...,
    progress: Callable[[str], None] | None = ...,
) -> AnySurvey: ...
def simulate(
    earth: Earth | str | PathLike[str],
    survey: AnySurvey | str | PathLike[str],
    method: str = "exact",
    *,
    dim: int | None = None,
    progress: Callable[[str], None] | None = None,
) -> AnySurvey:
    """The survey with its in-phase and quadrature replaced by those of `earth`, row for row.

    Layers are exact. Blocks add their anomaly, from the 2.5D solver, or the 3D one if any has a `y`.
    Without blocks the ground is level, unless `dim` asks for its terrain.
    """
    if method not in ("exact", "ln"):
        raise InputError(f"--method must be one of exact, ln, not {method!r}")
    earth = earth if isinstance(earth, Earth) else read_model(earth)
    survey = read(survey) if isinstance(survey, str | PathLike) else survey
    if dim not in (None, {WireSurvey: 3, Survey: 2}.get(type(survey))):
        raise InputError(
            "the model sets the dimension; --dim adds terrain: 2 under coil pairs, 3 under a wire"
        )
    if isinstance(survey, WireSurvey):
        from slingram.forward.wire.simulate import simulate_wire

        return simulate_wire(earth, survey, dim, progress or (lambda _: None))
    if isinstance(survey, ImpedanceSurvey):
        return simulate_impedance(earth, survey)
    coils, index = distinct_coils(survey.table)
    pieces = (coils.iloc[first : first + _COILS_AT_ONCE] for first in range(0, len(coils), _COILS_AT_ONCE))
    readings = np.concatenate([_layered(earth, piece.reset_index(drop=True)) for piece in pieces])[index]
    if not earth.blocks and dim is None:
        return survey.with_values(readings)
    if needs_full_wave(coils) or stated_permittivity(earth) is not None:
        raise InputError(
            "blocks are modelled for dipoles without displacement currents: up to 300 kHz, no permittivity"
        )
    with spread_over(None, None, lambda _: None) as spread:
        if any(block.y is not None for block in earth.blocks):
            if method == "ln":
                raise InputError("--method ln is a 2.5D method; it takes no block with a y")
            from slingram.forward.volume.blocks import block_readings

            return survey.with_values(block_readings(earth, survey, spread, progress or (lambda _: None)))
        from slingram.forward.section.blocks import block_anomaly

        anomaly = block_anomaly(earth, survey, method, spread, progress or (lambda _: None))
    return survey.with_values(readings + anomaly)


def _layered(earth: Earth, coils: pd.DataFrame) -> NDArray[np.complex128]:
    conductivity = [1 / layer.resistivity for layer in earth.layers]
    susceptibility = [complex(layer.susceptibility, -layer.viscosity) for layer in earth.layers]
    permittivity = stated_permittivity(earth)
    if permittivity is None and not needs_full_wave(coils):
        return LayeredForward(coils).predict(conductivity, earth.thicknesses, susceptibility)[0]
    return FullWaveForward(coils).predict(
        conductivity, earth.thicknesses, susceptibility, permittivity=permittivity
    )[0]
