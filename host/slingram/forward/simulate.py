"""A survey's readings over a stated earth, by whichever solver the earth needs."""

from os import PathLike

import numpy as np
from numpy.typing import NDArray

from slingram.forward.layered import LayeredForward, distinct_coils
from slingram.survey.earth import Earth
from slingram.survey.model import Survey


def simulate(earth: Earth | str | PathLike[str], survey: Survey | str | PathLike[str], method: str = "exact") -> Survey:
    """The survey with its in-phase and quadrature replaced by those of `earth`, row for row."""
    return survey.with_values(_layered(earth, survey))


def _layered(earth: Earth, survey: Survey) -> NDArray[np.complex128]:
    coils, index = distinct_coils(survey.table)
    conductivity = [1 / layer.resistivity for layer in earth.layers]
    susceptibility = [complex(layer.susceptibility, -layer.viscosity) for layer in earth.layers]
    return LayeredForward(coils).predict(conductivity, earth.thicknesses, susceptibility)[0, index]
