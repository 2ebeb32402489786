"""The one Gauss-Newton engine.

It minimises Σ (residual / error)² + weight × roughness. The weight, and any widening of the errors, are those
under which the data are most probable (MacKay, "Bayesian interpolation"): with γ the number of unknowns that
the data resolve, weight = γ / roughness and variance = misfit / (data − γ). Unlike a target misfit, this has
an answer when the errors are unknown or wrong, and it gives posterior errors their meaning.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from slingram.inversion.problem import Array, Problem
from slingram.inversion.search import Search, row_sums
from slingram.inversion.systems import Coupled

_IDLE = 0.98  # a step that keeps this share of the misfit has hardly lowered it
_BALANCED_STEPS = (1, 3)  # after which the weight's pattern is drawn, and then left to let the search settle


@dataclass(frozen=True)
class Iteration:
    """The state after a step: misfits over all groups against the given errors, and the median weight."""

    number: int
    chi2: float
    rms: float
    weight: float
    class_misfit: Array  # the summed squares behind `chi2`, by class


@dataclass(frozen=True)
class Solution:
    """Shaped like the problem's arrays. `predicted` has the nuisance terms in it; `errors` are widened."""

    model: Array
    predicted: Array
    errors: Array
    weight: Array
    resolved: Array  # γ of each group
    converged: Array
    history: list[Iteration]
    nuisance: Array
    nuisance_covariance: Array
    jacobian: Any  # by the unknowns before their bounds
    system: Coupled | None  # the last normal equations of a coupled problem


def solve(problem: Problem, watch: Callable[[Iteration], None] | None = None) -> Solution:
    """Run to convergence. `watch` sees the start and each iteration, and may raise to cancel."""
    run = Search(problem)
    active = np.arange(len(run.free))
    history = [_record(run, 0)]
    if watch is not None:
        watch(history[0])
    for number in range(1, problem.iterations + 2):
        step, promise, objective = run.plan(active)
        if number in _BALANCED_STEPS:
            run.rebalance(active)
        going = promise > problem.tolerance * (objective + 5)
        run.converged[active[~going]] = True
        if number > problem.iterations or not going.any():
            break
        active = run.advance(
            active[going], step.change[going], step.bend[going], promise[going], objective[going]
        )
        history.append(_record(run, number))
        run.idle += run.system is not None and history[-1].chi2 > _IDLE * history[-2].chi2
        if watch is not None:
            watch(history[-1])
        if not len(active):
            break
    return _solution(run, history)


def _record(run: Search, number: int) -> Iteration:
    residual = run.residual(run.predicted, slice(None)) * run.used
    squares, count = (residual * run.given) ** 2, max(int(run.used.sum()), 1)
    classes = run.problem.classes
    by_class = squares.sum()[None] if classes is None else np.bincount(classes, squares[0]).astype(float)
    rms = np.sqrt((residual**2).sum() / count)
    return Iteration(number, float(squares.sum() / count), float(rms), float(np.median(run.weight)), by_class)


def _solution(run: Search, history: list[Iteration]) -> Solution:
    terms, predicted, covariance = run.terms(run.predicted), run.predicted, np.empty((0, 0))
    if run.problem.nuisance is not None and run.system is not None:
        predicted = predicted + run.problem.nuisance.design(predicted[0]) @ terms
        covariance = run.system.nuisance_covariance()
    errors = np.where(run.used, run.problem.errors * np.sqrt(run.widening), np.nan)
    return Solution(
        run.model,
        predicted,
        errors,
        run.weight,
        row_sums(run.leverage),
        run.converged,
        history,
        terms,
        covariance,
        run.jacobian,
        run.system,
    )
