"""`invert --dim 3`: the whole survey as one volume, with the meter's faults as further unknowns."""

from dataclasses import asdict, dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from slingram.errors import InputError
from slingram.forward.volume.budget import Cost, counted
from slingram.forward.volume.columns import Footprint
from slingram.forward.volume.pairs import Pairs
from slingram.inversion.engine import Iteration, Solution
from slingram.inversion.faults import Faults
from slingram.inversion.fitting import Fit, Job, history_table, solve_whole, station_depths
from slingram.inversion.half_space import layer_tops
from slingram.inversion.problem import Array, Index
from slingram.inversion.regularisers import HELD, Regulariser
from slingram.inversion.result import Cells
from slingram.inversion.volume.checkpoint import Checkpoint
from slingram.inversion.volume.jacobian import Windows, blocks
from slingram.inversion.volume.mesh import Mesh
from slingram.parallel import thread_count

_TOLERANCE = 5e-3
_DAMPING = 0.5  # towards the best half-space; firmer than in 1D, as most cells of a volume are poorly seen
_USUAL_STEPS = 7
_MOST_CELLS = 20_000_000
_BYTES_PER_CELL = 1500  # the roughness, and the engine's vectors
_FLOPS = 3e10  # of factoring, in double precision
_NOT_IDENTITY = ("workers", "scheduler", "checkpoint")
_SMALLER = "Invert the area in parts, thin the readings with --decimate, or take fewer --layers."


def fit_volume(job: Job) -> Fit:
    data, settings, survey = job.data, job.settings, job.data.survey
    if "epoch" in survey.table and survey.table["epoch"].nunique() > 1:
        raise InputError("--dim 3 takes one visit at a time; invert each epoch by itself, or all in 1D")
    if data.all_stated:
        # Weighed by its own misfit, the channel that sees a body best would be dismissed as the noisiest.
        data = replace(data, classes=np.zeros_like(data.classes))
    faults = Faults(data, settings)
    mesh = Mesh.of(survey, layer_tops(*data.depths, settings.layers))
    if (count := int(np.prod(mesh.columns.shape))) > _MOST_CELLS:
        raise InputError(
            f"the 3D model would have {count:,} cells, and {_MOST_CELLS:,} is the most. {_SMALLER}"
        )
    pairs = Pairs.of(survey, mesh.origin, mesh.axis)
    footprints = Footprint.all_of(pairs, mesh.columns)
    cost = estimate(footprints, settings.workers or thread_count())
    cost.require(
        f"About {int(cost.share_that_fits * len(survey)):,} of the {len(survey):,} readings would fit. "
        + _SMALLER
    )
    job.progress(f"{count:,} cells, {cost}")

    regulariser, start = _expectations(job, mesh)
    options = repr({name: value for name, value in asdict(settings).items() if name not in _NOT_IDENTITY})
    identity = options, data.observed, data.errors, pairs.dipoles, pairs.frequency, mesh.columns.shape
    checkpoint = Checkpoint(settings.checkpoint, *identity)
    start, history = checkpoint.load() or (start, np.empty((0, 3)))
    run = _Run(data, settings, job.spread, job.progress, footprints, checkpoint, cost, history.tolist())
    solution, offsets = solve_whole(run, faults, run.forward, start, regulariser, _TOLERANCE)
    width = " by ".join(f"{step:.2g}" for step in mesh.step)
    return Fit(
        _cells(job, mesh, solution),
        solution.predicted.reshape(-1, 2),
        solution.errors.reshape(-1, 2),
        offsets,
        pd.DataFrame(run.history, columns=history_table([]).columns),
        float(not solution.converged[0]),
        (f"The 3D model has {count:,} cells, in columns about {width} m wide.", *checkpoint.notes),
        _warnings(job, mesh),
    )


def estimate(footprints: list[Footprint], cores: int) -> Cost:
    """Of an inversion that takes the usual number of steps."""
    shape, costs = footprints[0].columns.shape, [footprint.cost for footprint in footprints]
    cores = min(cores, len(footprints))
    kept = np.array([np.prod(footprint.jacobian_shape, dtype=float) for footprint in footprints])
    sides = np.array([(y.stop - y.start) * (x.stop - x.start) * shape[2] for y, x in blocks(shape)], float)
    tiles = cores * (max(each.memory for each in costs) + 16 * kept.max())
    memory = 2 * 4 * kept.sum() + 8 * (sides**2).sum() + _BYTES_PER_CELL * np.prod(shape, dtype=float) + tiles
    algebra = 3 * ((sides**3).sum() / 3 + 4 * kept.sum() * sides.max()) / _FLOPS
    return Cost(memory, (_USUAL_STEPS + 1) * (sum(each.seconds for each in costs) / cores + algebra))


def _expectations(job: Job, mesh: Mesh) -> tuple[Regulariser, Array]:
    """The regulariser and the starting model."""
    settings, shape = job.settings, mesh.columns.shape
    reference, damping = np.full(shape, np.log(job.data.conductivity)), _DAMPING * mesh.volumes()
    start = (
        reference.copy()
        if settings.start is None
        else np.full(shape, settings.inside(-np.log(settings.start)))
    )
    if settings.top_resistivity is not None:
        start[..., 0] = reference[..., 0] = -np.log(settings.top_resistivity)
        damping[..., 0] = HELD
    roughness = mesh.roughness(settings.lateral or 1.0, settings.roughness)
    places = (
        np.broadcast_to(np.log1p(mesh.columns.tops / mesh.shallow), shape).ravel()
        if settings.balance
        else None
    )
    return Regulariser(roughness, reference.ravel(), damping.ravel(), settings.blocky, places), start.ravel()


def _linearise(task: tuple[Footprint, Array]) -> tuple[NDArray[np.complex128], NDArray]:
    return task[0].linearise(task[1])


@dataclass(frozen=True, eq=False)
class _Run(Job):
    """The forward model as the engine calls it, and a watch that saves each step."""

    footprints: list[Footprint]
    checkpoint: Checkpoint
    cost: Cost
    history: list[list[float]]  # chi2, rms and weight, at the start and after each step, across resumptions
    tried: list[Array] = field(default_factory=list)  # the last model, which is the one that a step accepts

    def forward(self, models: Array, _: Index) -> tuple[Array, Windows]:
        shape, readings, pieces = (
            self.footprints[0].columns.shape,
            np.empty(len(self.data.survey), complex),
            [],
        )
        self.tried[:] = models[:1].copy()
        tasks = ((footprint, models[0].reshape(shape)[footprint.seen]) for footprint in self.footprints)
        state = (
            f"step {len(self.history) - 1}, misfit {self.history[-1][1]:.3g} ppm"
            if self.history
            else self.cost
        )
        results = counted(self.spread(_linearise, tasks), len(self.footprints), f"{state}; ", self.progress)
        for footprint, (values, slopes) in zip(self.footprints, results, strict=True):
            readings[footprint.pairs.rows] = values
            rows = (2 * footprint.pairs.rows[:, None] + np.arange(2)).ravel()
            pieces.append(
                (rows, footprint.window, np.require(slopes, requirements="W").reshape(-1, *slopes.shape[2:]))
            )
        return readings.view(float)[None], Windows(pieces, 2 * len(readings), shape)

    def watch(self, iteration: Iteration) -> None:
        if iteration.number == 0 and self.history:  # where an earlier run ended
            return
        self.history.append([iteration.chi2, iteration.rms, iteration.weight])
        self.checkpoint.save(self.tried[0], self.history)
        self.progress(f"step {len(self.history) - 1}, misfit {iteration.rms:.3g} ppm")


def _cells(job: Job, mesh: Mesh, solution: Solution) -> Cells:
    """The columns near stations. Each takes the elevation and the depth of investigation of its nearest."""
    survey, tops = job.data.survey, mesh.columns.tops
    shown, station = mesh.nearest_stations()
    places = mesh.origin + mesh.axis * mesh.centres.ravel()[shown]
    columns = pd.DataFrame({"x": places.real, "y": places.imag})
    if "elevation" in survey.stations:
        columns["elevation"] = survey.stations["elevation"].to_numpy(float)[station]
    columns["doi"] = station_depths(job.data, solution.jacobian.by_layer(), solution, tops)[station]
    resistivity = np.exp(-solution.model.reshape(-1, len(tops))[shown])
    return Cells(columns, np.tile(tops, (len(columns), 1)), {"resistivity": resistivity})


def _warnings(job: Job, mesh: Mesh) -> tuple[str, ...]:
    found = []
    centred = mesh.stations - mesh.stations.mean(axis=0)
    if np.ptp(centred @ np.linalg.eigh(centred.T @ centred)[1][:, 0]) < mesh.step.min() / 2:
        found.append(
            "The stations lie along one line, which cannot tell its left from its right: the model is"
            " the same on both sides. --dim 2 suits one line."
        )
    return tuple(found)
