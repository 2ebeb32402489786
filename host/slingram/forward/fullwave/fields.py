"""Fields that a layered ground sends back to many receivers, with derivatives.

A method states how each of its fields weighs the TE and TM reflections (a `Coupling`); this module lays
the paths, shares the ground's response among the rows that can share it, and calls the kernel.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from slingram.errors import InputError
from slingram.forward.fullwave.kernel import (
    ADMITTIVITY,
    IMPEDIVITY,
    THICKNESS,
    Complex,
    Index,
    Real,
    integrate,
)
from slingram.forward.fullwave.path import Path, level_panels, sommerfeld_path
from slingram.forward.layered import MU_0

SPEED_OF_LIGHT = 299_792_458.0  # m/s
EPSILON_0 = 1 / (MU_0 * SPEED_OF_LIGHT**2)  # F/m
_MOST_PANELS = 5000  # some 3,000 wavelengths in the ground


@dataclass(frozen=True)
class Source:
    """A transmitter and its distance from the receiver. `radius` is zero for a dipole."""

    frequency: float  # Hz
    spacing: float  # m
    radius: float  # m
    displacement: bool

    @property
    def air_wavenumber(self) -> float:
        """k₀ in 1/m; zero without displacement currents."""
        return 2 * np.pi * self.frequency / SPEED_OF_LIGHT if self.displacement else 0.0

    def vertical(self, path: Path) -> Complex:
        """u₀ = √(λ² − k₀²) at the path's nodes."""
        return np.sqrt(path.wavenumber**2 - self.air_wavenumber**2)


# The factors (te, tm) in ∫ (te r_TE + tm r_TM) exp(-2 u₀ height) dλ; tm is None for a field without it.
# Over a perfect conductor r_TE = -1 and r_TM = +1.
Coupling = Callable[[Path, Source], tuple[Complex, Complex | None]]


@dataclass(frozen=True, eq=False)
class Derivatives:
    """Shaped (soundings, readings, layers), with one layer fewer for `thickness`.

    `susceptibility` and `permittivity` are with respect to the real parts. Multiply them by −i for
    viscosity and loss.
    """

    conductivity: Complex  # per S/m
    thickness: Complex  # per m
    susceptibility: Complex
    permittivity: Complex


@dataclass(eq=False)
class _Group:
    """The receivers of one source. They share a path, and so the ground's reflections along it."""

    source: Source
    couplings: list[Coupling]
    highest: float  # m
    rules: dict[int, tuple[Complex, Complex]] = field(default_factory=dict)

    def rule(self, refractive_index: float) -> tuple[Complex, Complex]:
        """The kernel's nodes and weights, on a path that passes the slowest wave in the ground."""
        source = self.source
        reach = abs(source.spacing - source.radius), source.spacing + source.radius
        panels = level_panels(*reach, refractive_index * source.air_wavenumber)
        if panels > _MOST_PANELS:
            raise InputError(
                f"at {source.frequency:g} Hz a spacing of {source.spacing:g} m is thousands of wavelengths"
                " in this ground; check the frequency, the spacing and the permittivity"
            )
        if panels not in self.rules:
            self.rules[panels] = self._weigh(sommerfeld_path(*reach, self.highest, panels))
        return self.rules[panels]

    def _weigh(self, path: Path) -> tuple[Complex, Complex]:
        factors = [coupling(path, self.source) for coupling in self.couplings]
        modes = 1 + any(tm is not None for _, tm in factors)
        weights = np.array([[te, 0 * te if tm is None else tm][:modes] for te, tm in factors]) * path.weight
        vertical = self.source.vertical(path)
        laplace = 2j * np.pi * self.source.frequency
        air = vertical / (laplace * MU_0), vertical / (laplace * EPSILON_0)
        return np.column_stack([path.wavenumber, vertical, *air]), weights


class ReflectedFields:
    """The fields at `receivers`: a table of `Source`'s fields, `height` (m) and a key of `couplings`."""

    def __init__(self, receivers: pd.DataFrame, couplings: Mapping[str, Coupling]) -> None:
        self._height = receivers["height"].to_numpy(float)
        self._group, self._coupling = np.zeros((2, len(receivers)), np.intp)
        self._groups: list[_Group] = []
        names = receivers["coupling"].to_numpy(str)
        sources = receivers.groupby(["frequency", "spacing", "radius", "displacement"]).indices
        for key, rows in sources.items():
            used, self._coupling[rows] = np.unique(names[rows], return_inverse=True)
            self._group[rows] = len(self._groups)
            self._groups.append(
                _Group(Source(*key), [couplings[name] for name in used], self._height[rows].max())
            )

    def evaluate(
        self,
        conductivity: Real,
        thickness: Real,
        susceptibility: NDArray,
        permittivity: NDArray,
        slots: Index,
        differentiate: bool = False,
    ) -> tuple[Complex, Derivatives]:
        """The fields, shaped like `slots`, and their derivatives (for no layers unless asked for).

        The properties are (soundings, layers), `thickness` with one layer fewer. `susceptibility` is
        κ − i viscosity, and `permittivity` is relative, ε′ − i loss. `slots` (soundings, readings) names
        each reading's row of `receivers`, with −1 for none, which reads zero.
        """
        layers = conductivity.shape[1]
        values = np.zeros(slots.shape, complex)
        slopes = np.zeros((4, *slots.shape, layers * differentiate), complex)
        index = np.sqrt(np.abs(1 + susceptibility).max(initial=1) * np.abs(permittivity).max(initial=1))
        groups = np.where(slots < 0, -1, self._group[slots])
        for number in np.unique(groups[groups >= 0]):
            group = self._groups[number]
            sounding, reading = np.nonzero(groups == number)
            own, starts = np.unique(sounding, return_index=True)
            rows = slots[sounding, reading]
            inductive = 2j * np.pi * group.source.frequency * MU_0
            capacitive = 2j * np.pi * group.source.frequency * EPSILON_0 * group.source.displacement
            medium = np.empty((len(own), 2, layers), complex)
            medium[:, ADMITTIVITY] = conductivity[own] + capacitive * permittivity[own]
            medium[:, IMPEDIVITY] = inductive * (1 + susceptibility[own])
            values[sounding, reading], raw = integrate(
                *group.rule(index),
                medium,
                np.ascontiguousarray(thickness[own], dtype=float),
                np.append(starts, len(rows)),
                self._coupling[rows],
                self._height[rows],
                differentiate,
            )
            slopes[:, sounding, reading] = (
                raw[:, ADMITTIVITY],
                raw[:, THICKNESS],
                raw[:, IMPEDIVITY] * inductive,
                raw[:, ADMITTIVITY] * capacitive,
            )
        return values, Derivatives(slopes[0], slopes[1, ..., :-1], slopes[2], slopes[3])
