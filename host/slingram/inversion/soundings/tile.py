"""Some soundings with all that is needed to invert them, on any thread or machine."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from slingram.inversion import half_space
from slingram.inversion.engine import Iteration, Solution, solve
from slingram.inversion.faults import Estimate
from slingram.inversion.jacobians import Blocks
from slingram.inversion.problem import Array, Bounds, Index, Nuisance, Problem
from slingram.inversion.regularisers import HELD, Regulariser, pairs
from slingram.inversion.soundings.layering import Layering

FIRST_DEPTHS = (1.0, 0.3, 3.0)  # few-layer models have several minima: start from each multiple of the guess
_BIASED_WEIGHT = 0.3  # or layers would swing to and fro to mimic a meter's offsets
# Shares of a lone sounding's objective, which is about ten. A boundary lies in a long, flat valley.
_TOLERANCE, _SHARP_TOLERANCE = 0.04, 1e-3
_TIED_TOLERANCE = 1e-2
_BLOCKY_TOLERANCE = 2e-4  # a step sharpens by many small gains


@dataclass(frozen=True, eq=False)
class Tile:
    """`slots` (soundings, readings) are rows of `coils`, or −1. Values are (soundings, readings, `parts`).

    Without `ties` the soundings are independent. With them they are one system, which shares the nuisance
    terms. A given `weight` is used as it stands, and so are the errors unless `widen` is set.
    """

    layering: Layering
    coils: pd.DataFrame
    slots: Index
    parts: slice
    observed: Array
    errors: Array
    classes: Index
    known_conductivity: Array
    known_bottoms: Array | None
    ties: sparse.coo_array | None
    share: float  # of the vertical roughness, for each tied sounding
    nuisance: Nuisance | None
    terms: Index
    conductivity: float  # S/m: the survey's best half-space
    weight: float | None
    widen: bool


@dataclass(frozen=True, eq=False)
class TileFit:
    """A row for each sounding."""

    model: Array
    errors: Array
    weight: Array
    converged: Array
    history: list[Iteration]
    estimate: Estimate | None
    solver: half_space.Layered
    damping: Array


def fit_tile(tile: Tile, watch: Callable[[Iteration], None] | None = None) -> TileFit:
    """Invert the tile's soundings."""
    layering, count = tile.layering, len(tile.slots)
    own = np.full(count, np.log(tile.conductivity)) if tile.nuisance is not None else _own_half_spaces(tile)
    solver = half_space.layered_forward(
        tile.coils, None if layering.settings.susceptibility else np.exp(own.max())
    )
    if tile.ties is not None:
        own[:] = np.log(tile.conductivity)
    known = layering.join(tile.known_conductivity, _known_thickness(tile), np.nan)
    held = np.isfinite(known)
    reference, damping = np.where(held, known, layering.guess(own)), np.where(held, HELD, layering.damping)
    first = (
        own
        if layering.settings.start is None
        else np.full(count, layering.settings.inside(-np.log(layering.settings.start)))
    )

    def run(scale: float) -> Solution:
        start = np.where(held, known, layering.scaled(scale).guess(first))
        pose = _independent if tile.ties is None else _coupled
        return solve(pose(tile, solver, start, reference, damping), watch)

    solution = run(1.0)
    model, errors = solution.model.reshape(-1, known.shape[1])[:count], solution.errors.reshape(count, -1)
    if tile.ties is None and layering.settings.sharp and layering.count > 1:
        least = _cost(tile, solution, reference)
        for other in map(run, FIRST_DEPTHS[1:]):
            cost = _cost(tile, other, reference)
            better, least = cost < least, np.minimum(least, cost)
            model[better], errors[better] = other.model[better], other.errors[better]
            solution.converged[better] = other.converged[better]
    estimate = (
        None
        if tile.nuisance is None
        else Estimate(tile.terms, solution.nuisance, solution.nuisance_covariance)
    )
    weight, converged = (np.broadcast_to(values, count) for values in (solution.weight, solution.converged))
    return TileFit(model, errors, weight, converged, solution.history, estimate, solver, damping)


def _cost(tile: Tile, solution: Solution, reference: Array) -> Array:
    """Less the log probability of each sounding, whose errors may have been widened."""
    residual = (tile.observed.reshape(len(tile.slots), -1) - solution.predicted) / solution.errors
    prior = (solution.model - reference) ** 2 @ tile.layering.damping
    return np.nansum(residual**2 + 2 * np.log(solution.errors), axis=1) + prior


def _known_thickness(tile: Tile) -> Array | float:
    if tile.known_bottoms is None:
        return np.nan
    return np.log(np.diff(tile.known_bottoms, prepend=0))


def _own_half_spaces(tile: Tile) -> Array:
    """The ln conductivity that fits each sounding best."""
    coils, merged = (
        half_space.rough_coils(tile.coils)
        if len(tile.coils) > 100
        else (tile.coils, np.arange(len(tile.coils)))
    )
    trials = half_space.half_space_readings(coils)[..., tile.parts].reshape(len(half_space.TRIALS), -1)
    count, parts = len(tile.slots), tile.observed.shape[2]
    used = np.isfinite(tile.observed)
    weight = np.where(used, tile.errors**-2.0, 0.0)
    column = (merged[tile.slots][..., None] * parts + np.arange(parts)).ravel()
    starts = np.arange(count + 1) * tile.observed[0].size
    squares, products = (
        sparse.csr_array((values.ravel(), column, starts), shape=(count, trials.shape[1]))
        for values in (weight, np.where(used, weight * tile.observed, 0.0))
    )
    best = half_space.best_trial(squares @ trials.T**2 - 2 * (products @ trials.T))
    return tile.layering.settings.inside(np.where(used.any(axis=(1, 2)), best, np.log(tile.conductivity)))


def _respond(
    tile: Tile, solver: half_space.Layered, model: Array, which: Index | slice
) -> tuple[Array, Array]:
    bottoms = None if tile.known_bottoms is None else tile.known_bottoms[which]
    readings, slopes = tile.layering.linearise(solver, model, tile.slots[which], bottoms)
    return readings[..., tile.parts].reshape(len(model), -1), slopes[:, :, tile.parts].reshape(
        len(model), -1, model.shape[1]
    )


def _independent(
    tile: Tile, solver: half_space.Layered, start: Array, reference: Array, damping: Array
) -> Problem:
    layering, settings = tile.layering, tile.layering.settings
    balance = layering.places()[:, None] if settings.balance else None
    return Problem(
        lambda model, groups: _respond(tile, solver, model, groups),
        tile.observed.reshape(len(start), -1),
        tile.errors.reshape(len(start), -1),
        start,
        Regulariser(layering.vertical(), reference, damping, settings.blocky, balance),
        layering.bounds,
        exponential=layering.exponential,
        widen=tile.widen,
        robust=settings.robust,
        weight=tile.weight,
        tolerance=_SHARP_TOLERANCE
        if settings.sharp
        else _BLOCKY_TOLERANCE
        if settings.blocky
        else _TOLERANCE,
    )


def _coupled(
    tile: Tile, solver: half_space.Layered, start: Array, reference: Array, damping: Array
) -> Problem:
    layering, settings, (count, size) = tile.layering, tile.layering.settings, start.shape
    assert tile.ties is not None
    spare = int(tile.nuisance is not None)  # a column without data, for the layering that all soundings share

    def forward(model: Array, _: Index) -> tuple[Array, Blocks]:
        readings, slopes = _respond(tile, solver, model.reshape(-1, size)[:count], slice(None))
        return readings.reshape(1, -1), Blocks(slopes, spare)

    index, unknowns = np.arange(start.size).reshape(count, size), (count + spare) * size
    lateral = pairs(
        index[tile.ties.row], index[tile.ties.col], tile.ties.data[:, None] * layering.shares, unknowns
    )
    share = 1.0 if spare else tile.share
    vertical = sparse.kron(sparse.eye_array(count + spare), layering.vertical() * share**0.5, format="csr")
    if spare:
        # Offsets trade against the shared layering. Were it paid for at every station, there would be too
        # little of it, and the offsets would be biased and too sure. So each pays for its departure alone.
        own = sparse.vstack([layering.vertical(), sparse.diags_array(layering.damping**0.5)])
        departure = sparse.hstack([sparse.eye_array(count), -np.ones((count, 1))])
        vertical = sparse.vstack(
            [sparse.kron(departure, own), vertical[count * layering.vertical().shape[0] :]]
        )
        start, reference = (np.vstack([values, np.median(values, axis=0)]) for values in (start, reference))
        damping = np.vstack([np.where(damping < HELD, 0.0, HELD), layering.damping])
    balance = np.tile(layering.places(), count + spare)[:, None] if settings.balance else None
    differences = sparse.vstack([vertical, lateral], format="csr")
    tolerance = min(2e-3, 0.3 / tile.observed.size**0.75) if spare else _TIED_TOLERANCE
    return Problem(
        forward,
        tile.observed.reshape(1, -1),
        tile.errors.reshape(1, -1),
        start.reshape(1, -1),
        Regulariser(differences, reference.ravel(), damping.ravel(), settings.blocky, balance),
        Bounds(np.tile(layering.bounds.lower, count + spare), np.tile(layering.bounds.upper, count + spare)),
        tile.nuisance,
        tile.classes.ravel(),
        exponential=np.tile(layering.exponential, count + spare),
        widen=tile.widen,
        robust=settings.robust,
        weight=tile.weight,
        biased_weight=_BIASED_WEIGHT / share,
        tolerance=min(tolerance, _BLOCKY_TOLERANCE) if settings.blocky else tolerance,
    )
