"""A tile's answer: its layers and readings, how well each is known, and how deep the data see.

Uncertainty and resolution are those of each sounding's own readings. Ties to neighbours are an assumption
about the ground, and get no credit.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from slingram.inversion.engine import Iteration
from slingram.inversion.fitting import depth_of_investigation
from slingram.inversion.half_space import layer_tops
from slingram.inversion.problem import Array
from slingram.inversion.soundings.sampling import sample_posterior
from slingram.inversion.soundings.tile import Tile, TileFit, fit_tile
from slingram.inversion.systems import solve_independent

_LN_10 = np.log(10)


@dataclass(frozen=True, eq=False)
class Answer:
    """`arrays` have a row for each sounding: `Cells.fields`, and the names in `NOT_FIELDS`."""

    arrays: dict[str, Array]
    history: list[Iteration]


NOT_FIELDS = ("top", "doi", "predicted", "errors", "converged", "equivalent")


def answer(tile: Tile, watch: Callable[[Iteration], None] | None = None) -> Answer:
    """Invert the tile and appraise the outcome."""
    return appraise(tile, fit_tile(tile, watch))


def appraise(tile: Tile, fit: TileFit) -> Answer:
    layering, layers, count = tile.layering, tile.layering.count, len(fit.model)
    conductivity, thickness, magnetic = layering.ground(fit.model, tile.known_bottoms)
    thickness = np.broadcast_to(thickness, (count, layers - 1))
    # The engine's own Jacobian fades near a bound, where the data see no less.
    readings, jacobian = layering.linearise(fit.solver, fit.model, tile.slots, tile.known_bottoms)
    jacobian = jacobian[:, :, tile.parts].reshape(count, -1, fit.model.shape[1])
    rows, vertical = np.nan_to_num(1 / fit.errors), layering.vertical()
    strength = np.broadcast_to(fit.weight[:, None], (count, vertical.shape[0]))
    _, variance, resolution = solve_independent(
        jacobian, rows, 0 * rows, vertical, strength, fit.damping, 0 * fit.model, appraise=True
    )
    arrays = {
        "resistivity": 1 / conductivity,
        "uncertainty": np.sqrt(variance[:, :layers]) / _LN_10,
        "resolution": resolution[:, :layers],
        "top": np.column_stack([np.zeros(count), np.cumsum(thickness, axis=1)]),
        "predicted": readings,
        "errors": fit.errors.reshape(tile.errors.shape),
        "converged": fit.converged,
    }
    if magnetic is not None:
        arrays["susceptibility"] = magnetic
    tops, slopes = layering.tops, jacobian[..., :layers]
    if layering.settings.sharp or layers < 6:  # too few layers to tell a depth from: cut them finer
        tops = layer_tops(layering.shallow, layering.deep, 12)
        layer = (arrays["top"][:, None, :] <= np.append((tops[1:] + tops[:-1]) / 2, tops[-1])[:, None]).sum(
            axis=2
        ) - 1
        slopes = fit.solver.linearise(
            np.take_along_axis(conductivity, layer, axis=1), np.diff(tops), None, tile.slots
        )[1]
        slopes = slopes[:, :, tile.parts].reshape(count, -1, len(tops))
    below = (slopes.reshape(-1, len(tops)) @ np.tri(len(tops))).reshape(slopes.shape)
    arrays["doi"] = depth_of_investigation(np.sqrt((rows[:, None] ** 2 @ below**2)[:, 0]), tops)
    if layering.settings.sharp:
        weighted = jacobian * rows[..., None]
        normal = weighted.mT @ weighted + fit.damping[:, None] * np.eye(fit.model.shape[1])
        covariance = np.asarray(np.linalg.inv(normal), float)
        if layers > 1:
            arrays |= _boundaries(covariance, thickness, tile.known_bottoms)
        if layering.settings.samples:
            arrays |= sample_posterior(tile, fit, covariance)
    return Answer(arrays, fit.history)


def doubts(arrays: dict[str, Array], unread: int) -> Iterator[str]:
    """Warnings from the whole survey's `Answer.arrays`. `unread` stations have no value to fit."""
    if unread:
        yield (
            f"{unread:,} station(s) have no reading to fit. Their layers come from their neighbours or from"
            " the survey's mean, and their depth of investigation is zero."
        )
    blind = ((arrays["doi"] == 0).sum() - unread) / len(arrays["doi"])
    if blind > 0.2:
        yield (
            f"At {blind:.0%} of the stations the ground's response is lost in the errors, so the model there"
            " says only that the ground is too resistive, or too far from the coils, to be seen."
        )
    if "equivalent" in arrays and arrays["equivalent"].mean() > 0.3:
        yield (
            f"At {arrays['equivalent'].mean():.0%} of the stations only the top layer's conductance"
            " (thickness over resistivity) is resolved, not its depth. Calibrate the meter, or hold one"
            " of the two with --top-resistivity or --known."
        )


def _boundaries(covariance: Array, thickness: Array, known_bottoms: Array | None) -> dict[str, Array]:
    """The error of each top, and whether the first layer is known by its conductance alone."""
    layers = thickness.shape[1] + 1
    own = covariance[:, layers : 2 * layers - 1, layers : 2 * layers - 1]
    slopes = np.tri(layers - 1) * thickness[:, None]
    error = np.sqrt(np.einsum("sij,sjk,sik->si", slopes, own, slopes).clip(0))
    if known_bottoms is not None:
        error[np.isfinite(known_bottoms)] = 0
    conductance = covariance[:, 0, 0] + own[:, 0, 0] + 2 * covariance[:, 0, layers]
    equivalent = (own[:, 0, 0] > 0.4**2) & (conductance < 0.25 * own[:, 0, 0])
    return {"top_error": np.column_stack([np.zeros(len(error)), error]), "equivalent": equivalent}
