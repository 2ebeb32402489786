"""The engine's search: the state of all groups, and how one step is planned and taken."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from slingram.inversion.balancing import balance
from slingram.inversion.jacobians import Strips
from slingram.inversion.problem import Array, Index, Problem
from slingram.inversion.systems import Coupled, Projection, Step, solve_independent
from slingram.inversion.weighting import COOLING, bias_share, class_variance, early_slack

_USUAL_WEIGHT = 1.0  # counts as one observation of roughness, which steadies a sounding with few data
_LEAST_WEIGHT = 0.15  # ground is not rougher than this; beyond it lies the fitting of systematic errors
_LONGEST_CHANGE = 2.0  # of any unknown in one step
_HUBER = 1.5  # standard errors
_IDLE_STEPS = 2  # after so many steps that hardly lower the misfit, the weights stay
_HALVINGS = 6


class Search:
    """The state of all groups between steps."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.regulariser = problem, problem.regulariser
        shape = np.shape(problem.start)
        self.used = np.isfinite(problem.observed) & np.isfinite(problem.errors)
        self.observed = np.where(self.used, problem.observed, 0.0)
        self.given = np.divide(1, problem.errors, out=np.zeros(self.used.shape), where=self.used)
        self.rows, self.widening = self.given.copy(), np.ones(self.used.shape)
        undo = np.array if problem.bounds is None else problem.bounds.undo
        self.free = undo(np.asarray(problem.start, float))
        self.reference = undo(np.broadcast_to(self.regulariser.reference, shape))
        self.damping = np.broadcast_to(self.regulariser.damping, shape)
        self.weight = np.full(shape[0], problem.weight or _USUAL_WEIGHT)
        self.emphasis = np.ones((shape[0], self.regulariser.differences.shape[0]))
        self.balance = np.ones_like(self.emphasis)
        self.converged = np.zeros(shape[0], bool)
        # What the last linear solution foresaw: residuals against the given errors, leverage and the model.
        self.foreseen, self.leverage = np.zeros(self.used.shape), np.zeros(self.used.shape)
        self.aim = self.free.copy()
        self.system: Coupled | None = None
        self.idle = 0  # steps of a coupled problem that hardly lowered the misfit
        self.memory: dict[str, Array] = {}
        self.model, self.predicted, self.jacobian = self._evaluate(self.free, np.arange(shape[0]))

    def _evaluate(self, free: Array, groups: Index) -> tuple[Array, Array, Any]:
        problem = self.problem
        model, slope = (free.copy(), None) if problem.bounds is None else problem.bounds.apply(free)
        predicted, jacobian = problem.forward(model, groups)
        if isinstance(jacobian, np.ndarray) and (problem.nuisance is not None or problem.classes is not None):
            jacobian = Strips([(np.arange(jacobian.shape[1]), 0, jacobian[0])], jacobian[0].shape)
        if slope is None:
            return model, predicted, jacobian
        if isinstance(jacobian, np.ndarray):
            jacobian *= slope[:, None]
        else:
            jacobian.scale_columns(slope[0])
        return model, predicted, jacobian

    def _projection(self, predicted: Array) -> Projection | None:
        nuisance = self.problem.nuisance
        return None if nuisance is None else Projection(nuisance.design(predicted[0]), self.rows[0])

    def residual(self, predicted: Array, groups: Index | slice) -> Array:
        """In the data's units, after the best nuisance terms."""
        residual = self.observed[groups] - predicted
        if self.problem.nuisance is not None:
            residual -= self.problem.nuisance.design(predicted[0]) @ self.terms(predicted)
        return residual

    def terms(self, predicted: Array) -> Array:
        project = self._projection(predicted)
        return np.empty(0) if project is None else project.values((self.observed - predicted) * self.rows)[0]

    def _roughness(self, free: Array, groups: Index) -> Array:
        return row_sums(self.emphasis[groups] * self.regulariser.roughness(free) ** 2)

    def _objective(self, free: Array, predicted: Array, groups: Index) -> Array:
        misfit = row_sums((self.residual(predicted, groups) * self.rows[groups]) ** 2)
        damped = row_sums(self.damping[groups] * (free - self.reference[groups]) ** 2)
        return misfit + self.weight[groups] * self._roughness(free, groups) + damped

    def _reweigh(self, groups: Index) -> None:
        """Choose the errors' widening and the weight from what the last linear solution foresaw."""
        problem, used, given = self.problem, self.used[groups], self.given[groups]
        now, foreseen = (
            (self.residual(self.predicted[groups], groups) * given) ** 2,
            self.foreseen[groups] ** 2,
        )
        slack: Array | float
        leverage, huber, slack = self.leverage[groups], 1.0, 0.0
        if problem.robust:
            huber = np.minimum(1, _HUBER * np.sqrt(self.widening[groups] / now.clip(1e-300)))
            now, foreseen = now * huber**2, foreseen * huber**2
        if problem.widen:
            freedom = used - leverage
            misfit = np.maximum(row_sums(foreseen), COOLING * row_sums(now))
            variance = ((misfit + 1) / (row_sums(freedom).clip(0) + 1))[:, None]
            if problem.classes is not None:
                parts = (self.foreseen * huber)[0], now[0], freedom[0]
                variance = class_variance(problem.classes, *parts, problem.stated)
                slack = early_slack(problem.classes, now[0], given[0], np.maximum(variance, 1))
            self.widening[groups] = np.maximum(variance, 1)
        self.rows[groups] = given * np.sqrt(huber / (self.widening[groups] + slack))
        if self.leverage.any() and self.regulariser.adapts:
            self.emphasis[groups] = self.regulariser.emphasis(self.aim[groups]) * self.balance[groups]
        if problem.weight is None:
            resolved = (row_sums(leverage) - 1).clip(0)  # the mean level is not the roughness's to decide
            best = (resolved + 1) / (self._roughness(self.aim[groups], groups) + 1 / _USUAL_WEIGHT)
            least = _LEAST_WEIGHT
            if problem.classes is not None:
                residual = self.foreseen[0] / np.sqrt(self.widening[0])
                least += problem.biased_weight * bias_share(problem.classes[used[0]], residual[used[0]]) ** 2
            self.weight[groups] = np.maximum(best, least)

    @cached_property
    def _plain_penalty(self) -> sparse.csr_array:
        return (self.regulariser.differences.T @ self.regulariser.differences).tocsr()

    def _linear_step(self, groups: Index, residual: Array, pull: Array) -> Step:
        differences, strength = (
            self.regulariser.differences,
            self.weight[groups, None] * self.emphasis[groups],
        )
        rows, damping = self.rows[groups], self.damping[groups]
        if isinstance(self.jacobian, np.ndarray):
            return solve_independent(
                self.jacobian[groups],
                rows,
                residual,
                differences,
                strength,
                damping,
                pull,
                self.problem.exponential,
            )[0]
        if (self.emphasis == 1).all():
            penalty = self.weight[0] * self._plain_penalty
        else:
            penalty = differences.T @ sparse.diags_array(strength[0]) @ differences
        self.system = None  # two factorisations need not be held at once
        penalty = (penalty + sparse.diags_array(damping[0])).tocsr()
        self.system = Coupled(
            self.jacobian, rows[0] * self._gain(), penalty, self._projection(self.predicted)
        )
        return self.system.solve(residual, pull, self.problem.exponential, self.memory)

    def rebalance(self, groups: Index) -> None:
        """Draw the pattern of the weight from the resolution at the last linearisation."""
        places, differences = self.regulariser.balance, self.regulariser.differences
        if places is None or not differences.shape[0]:
            return

        def resolve(vectors: Array) -> Array:
            if self.system is not None:
                return self.system.resolve(vectors)[:, None]
            seen = (self.jacobian[groups] @ vector * self.rows[groups] for vector in vectors)
            return np.array([self._linear_step(groups, data, 0 * self.free[groups]).change for data in seen])

        self.balance[groups] = balance(resolve, places, differences)

    def _gain(self) -> Array | float:
        nuisance = self.problem.nuisance
        return (
            1.0 if nuisance is None or nuisance.gains is None else nuisance.gain(self.terms(self.predicted))
        )

    def plan(self, groups: Index) -> tuple[Step, Array, Array]:
        """The next step of each group, the fall of the objective that it promises, and the objective."""
        free, predicted = self.free[groups], self.predicted[groups]
        settled = self.idle >= _IDLE_STEPS * (1 + 2 * self.regulariser.blocky)
        for _ in range(1 if settled else getattr(self.jacobian, "rounds", 1)):
            if not settled:
                self._reweigh(groups)
            rows = self.rows[groups]
            residual = self.residual(predicted, groups) * rows
            tension = self.weight[groups, None] * self.emphasis[groups] * self.regulariser.roughness(free)
            pull = (
                self.damping[groups] * (self.reference[groups] - free)
                - tension @ self.regulariser.differences
            )
            step = self._linear_step(groups, residual, pull)
            self.foreseen[groups] = (residual - step.effect) * self.given[groups] / rows.clip(1e-300)
            self.leverage[groups], self.aim[groups] = step.leverage, free + step.change
        promise = row_sums(residual * step.effect) + row_sums(pull * step.change)
        return step, promise, self._objective(free, predicted, groups)

    def advance(self, groups: Index, change: Array, bend: Array, promise: Array, objective: Array) -> Index:
        """Move each group as far along its step as lowers its objective. Returns those still on their way."""
        moved, length = [], 1.0
        for _ in range(_HALVINGS):
            free = self.free[groups] + (length * change + length**2 * bend).clip(
                -_LONGEST_CHANGE * length, _LONGEST_CHANGE * length
            )
            model, predicted, jacobian = self._evaluate(free, groups)
            fall = objective - self._objective(free, predicted, groups)
            better = fall > 0
            taken = groups[better]
            self.free[taken], self.model[taken], self.predicted[taken] = (
                free[better],
                model[better],
                predicted[better],
            )
            if isinstance(jacobian, np.ndarray):
                self.jacobian[taken] = jacobian[better]
            elif better.all():
                self.jacobian = jacobian
            stalled = better & (length < 1) & (fall < self.problem.tolerance * (objective + 5))
            self.converged[groups[stalled]] = True
            moved.append(groups[better & ~stalled])
            left = ~better
            groups, change, bend, objective = groups[left], change[left], bend[left], objective[left]
            length *= 0.4
            if not len(groups):
                break
            if self.system is not None and length * promise[0] < self.problem.tolerance * objective[0]:
                break  # a model is dear here, and so short a step could gain too little
        self.converged[groups] = True  # no step helps: the minimum, as closely as the forward model can tell
        return np.sort(np.concatenate(moved))


def row_sums(values: Array) -> Array:
    """Along short rows, which a matrix product does several times faster than `sum`."""
    return values @ np.ones(values.shape[1])
