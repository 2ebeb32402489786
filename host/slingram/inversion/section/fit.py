"""The course of a 2.5D inversion. Windows only compute; all lines are one banded system, without seams."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse

from slingram.errors import InputError
from slingram.forward.fullwave import needs_full_wave
from slingram.forward.section.line import LinesForward
from slingram.inversion.data import Data
from slingram.inversion.engine import Solution
from slingram.inversion.faults import Faults
from slingram.inversion.fitting import Fit, Job, history_table, solve_whole, station_depths
from slingram.inversion.half_space import layer_tops
from slingram.inversion.jacobians import Strips
from slingram.inversion.problem import Array, Index
from slingram.inversion.regularisers import HELD, LOOSE, Regulariser
from slingram.inversion.result import Cells
from slingram.inversion.section.lines import find_lines
from slingram.inversion.section.panel import Panel
from slingram.survey.model import CHANNEL

MAX_BYTES = 12e9  # of the Jacobian and the normal equations


def fit_sections(job: Job) -> Fit:
    """Invert every line of the survey for a section."""
    data, settings = job.data, job.settings
    if needs_full_wave(data.survey.table):
        raise InputError("--dim 2 models dipoles up to 300 kHz; invert these readings in one dimension")
    faults, tops = Faults(data, settings), layer_tops(*data.depths, settings.layers)
    panels = [Panel.under(line, data, tops) for line in find_lines(data.survey)]
    forward = _Forward(job, panels)
    regulariser = _regulariser(job, panels)
    first = np.log(data.conductivity) if settings.start is None else settings.inside(-np.log(settings.start))
    start = np.where(np.equal(regulariser.damping, HELD), regulariser.reference, first)
    tolerance = 5e-4 if faults.wanted and settings.method == "exact" else 5e-3  # offsets lie in a flat valley
    if forward.lean:  # the last percent that such a Jacobian promises is not there to be had
        tolerance = 5e-3 if faults.wanted else 0.03
    # A long line is mostly layers, whose readings follow the conductivity and not its logarithm.
    solution, offsets = solve_whole(job, faults, forward, start, regulariser, tolerance, float(forward.lean))
    predicted, errors = solution.predicted.reshape(-1, 2), solution.errors.reshape(-1, 2)
    warnings = list(_off_line(data, panels))
    if settings.method == "ln":
        job.progress("checking with the rigorous solver")
        gap = forward.readings(solution.model, "exact") - forward.readings(solution.model, "ln")
        warnings += _disagreement(data, gap / np.where(data.stated, data.errors, errors))
    cells = _cells(data, panels, solution)
    unconverged = float(not solution.converged[0])
    return Fit(
        cells, predicted, errors, offsets, history_table(solution.history), unconverged, (), tuple(warnings)
    )


class _Forward:
    """The engine's forward model. Rows of the Jacobian that no datum uses are left out."""

    def __init__(self, job: Job, panels: list[Panel]) -> None:
        self._job, self._layers, self._calls = job, panels[0].shape[1], 0
        firsts = np.cumsum([0, *(panel.shape[0] for panel in panels)])
        windows = [window for panel in panels for window in panel.windows]
        starts = [first for first, panel in zip(firsts, panels, strict=False) for _ in panel.windows]
        self._lines = LinesForward(
            windows, starts, job.spread, lambda text: job.progress(f"model {self._calls}, {text}")
        )
        self.lean = any(w.seen.stop - w.seen.start < len(w.section.edges) - 1 for w in windows)
        self._used = np.isfinite(job.data.observed)
        width = max(window.seen.stop - window.seen.start for window in windows) * self._layers
        needed = 8 * width * (2 * self._used.sum() + 3 * firsts[-1] * self._layers)
        if needed > MAX_BYTES:
            raise InputError(
                f"these {len(panels)} lines need about {needed / 1e9:.0f} GB together, over the limit of"
                f" {MAX_BYTES / 1e9:.0f}; invert fewer at a time, or thin the stations with --decimate"
            )

    def _respond(self, model: Array, method: str) -> tuple[Array, list[tuple[Index, int, Array]]]:
        self._calls += 1
        readings, pieces = np.empty(len(self._used), complex), []
        for rows, values, first, jacobian in self._lines(np.exp(model).reshape(-1, self._layers), method):
            readings[rows], used = values, self._used[rows]
            if used.any():
                pieces.append(
                    (
                        (2 * rows[:, None] + np.arange(2))[used],
                        first * self._layers,
                        jacobian[used].reshape(used.sum(), -1),
                    )
                )
        return readings.view(float).reshape(-1, 2), pieces

    def readings(self, model: Array, method: str) -> Array:
        return self._respond(model, method)[0]

    def __call__(self, model: Array, _: Index) -> tuple[Array, Strips]:
        readings, pieces = self._respond(model, self._job.settings.method)
        return readings.reshape(1, -1), Strips(pieces, (readings.size, model.size))


def _regulariser(job: Job, panels: list[Panel]) -> Regulariser:
    data, settings, shallow = job.data, job.settings, job.data.depths[0]
    lateral = np.sqrt(1.0 if settings.lateral is None else settings.lateral)
    down, along = (
        sparse.block_diag(part)
        for part in zip(*(panel.roughness(shallow, settings) for panel in panels), strict=True)
    )
    differences = sparse.csr_array(sparse.vstack([down, along * lateral]))
    damping = 3 * LOOSE * np.vstack([panel.areas(shallow) for panel in panels])
    reference = np.full(damping.shape, np.log(data.conductivity))
    if settings.top_resistivity is not None:
        reference[:, 0], damping[:, 0] = -np.log(settings.top_resistivity), HELD
    places = np.vstack([panel.places(shallow) for panel in panels]) if settings.balance else None
    return Regulariser(
        differences,
        reference.ravel(),
        damping.ravel(),
        settings.blocky,
        places,
        down.shape[0] * (settings.lateral is None),
    )


def _cells(data: Data, panels: list[Panel], solution: Solution) -> Cells:
    assert solution.system is not None
    tops, core = panels[0].section.tops, []
    variance, resolution = solution.system.appraise()
    by_layer = np.zeros((data.observed.size, len(tops)))
    for rows, _, values in solution.jacobian.pieces:
        by_layer[rows] = values.reshape(len(rows), -1, len(tops)).sum(axis=1)
    depth = station_depths(data, by_layer, solution, tops)[data.survey.station_index]
    columns = []
    for panel in panels:
        own, known = panel.columns(), pd.Series(depth[panel.line.rows]).groupby(panel.line.distance).max()
        places, size = known.index.to_numpy(), max(data.survey.channels["spacing"].max(), own["width"].max())
        gap = abs(
            own["distance"]
            - places[np.rint(np.interp(own["distance"], places, range(len(places)))).astype(int)]
        )
        columns.append(
            own.assign(doi=np.interp(own["distance"], places, known) * (2 - gap / size).clip(0, 1))
        )
        core.append(np.isin(np.arange(panel.shape[0]), np.arange(panel.shape[0])[panel.core]))
    fields = {
        "resistivity": np.exp(-solution.model),
        "uncertainty": np.sqrt(variance) / np.log(10),
        "resolution": resolution,
    }
    kept = np.concatenate(core)
    fields = {name: values.reshape(-1, len(tops))[kept] for name, values in fields.items()}
    return Cells(pd.concat(columns, ignore_index=True), np.tile(tops, (kept.sum(), 1)), fields)


def _off_line(data: Data, panels: list[Panel]) -> Iterator[str]:
    aside = max(panel.line.aside for panel in panels)
    if aside > max(data.survey.channels["spacing"].max() / 2, 2.0):
        yield f"Stations lie up to {aside:.3g} m rms beside their line, and were modelled as if on it."


def _disagreement(data: Data, gap: Array) -> list[str]:
    """`gap` is between the two solvers on the final model, in standard errors."""
    table = data.survey.table
    squares = pd.DataFrame(gap**2, columns=["in-phase", "quadrature"])
    worst = squares.groupby([table[name] for name in CHANNEL], observed=True).mean() ** 0.5
    worst = (
        worst.groupby(["orientation", "frequency"], observed=True).max().stack().sort_values(ascending=False)
    )
    names = [
        f"{orientation} {component} at {frequency / 1000:g} kHz ({size:.1f})"
        for (orientation, frequency, component), size in worst[worst > 1].items()
    ]
    if not names:
        return []
    return [
        "On this model the LN approximation and the rigorous solver disagree by more than the data's errors."
        f" In standard errors rms: {', '.join(names)}. Invert with --method exact."
    ]
