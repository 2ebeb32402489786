"""The course of a 1D inversion: the meter's faults, then the weights, then every tile.

Tied soundings are one sparse system. A survey too large for that takes its weights from a pilot of patches
spread over it, and is then solved in overlapping tiles, so the result does not depend on who solved which.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from slingram.inversion.engine import Iteration
from slingram.inversion.faults import Estimate, Faults
from slingram.inversion.fitting import Fit, Job, history_table
from slingram.inversion.problem import Array, Index
from slingram.inversion.result import Cells
from slingram.inversion.soundings import ties as tying
from slingram.inversion.soundings.appraisal import NOT_FIELDS, Answer, answer, appraise, doubts
from slingram.inversion.soundings.known import hold
from slingram.inversion.soundings.layering import Layering
from slingram.inversion.soundings.tile import FIRST_DEPTHS, Tile, TileFit, fit_tile
from slingram.inversion.soundings.tiling import Tiling

MOST_TIED = 200_000  # stations; beyond it ties must be asked for
ONE_SYSTEM = 3000  # stations
TILE = 5000
_PILOT_PATCHES, _PATCH = 8, 200
_BATCH = 4096  # independent soundings at a time
_SAMPLED_BATCH = 256  # where Markov chains follow


def fit_soundings(job: Job) -> Fit:
    """Invert every station for a column of layers."""
    return _Course(job).run()


class _Course:
    def __init__(self, job: Job) -> None:
        self.job, self.settings, self.survey = job, job.settings, job.data.survey
        self.layering = Layering.of(job.data, job.settings)
        known = hold(self.survey, self.layering)
        self.notes = list(known.notes)
        self.faults = Faults(job.data, job.settings, known.referenced)
        self.tiling = Tiling(job.data, known)
        self.places = self.survey.stations[["x", "y"]].to_numpy()
        self.everywhere = np.arange(len(self.places))
        self.lateral = 1.0 if self.settings.lateral is None else self.settings.lateral
        if self.settings.lateral is None and len(self.places) > MOST_TIED:
            self.notes.append(
                f"Over {MOST_TIED:,} soundings are inverted independently; --lateral 1 ties them."
            )
            self.lateral = 0.0
        self.usual_ties, self.ties = self._choose_ties()

    def _choose_ties(self) -> tuple[sparse.csr_array | None, sparse.csr_array | None]:
        """Those that the weight is chosen with, and those asked for; None for independent soundings."""
        lateral, count = self.lateral, len(self.places)
        temporal = self.settings.temporal * ("epoch" in self.survey.table)
        if lateral == 0 and not temporal:
            return None, None
        in_space, in_time = tying.find_ties(self.survey, tying.FIRM if self.faults.wanted else tying.USUAL)
        self.tiling.share = tying.share_of_ground(in_space) if lateral else 1.0
        if lateral and count > 1 and not np.ptp(self.places, axis=0).any():
            self.notes.append("The stations have no separate positions, so they were not tied to each other.")
        in_time = in_time * self.tiling.share
        usual = in_space * bool(lateral) + in_time * bool(temporal)
        asked = in_space * lateral + in_time * temporal
        usual.eliminate_zeros()
        asked.eliminate_zeros()
        return (usual, usual if (usual != asked).nnz == 0 else asked) if asked.nnz else (None, None)

    def run(self) -> Fit:
        estimate, history = None, list[Iteration]()
        if self.faults.wanted:
            estimate, history = self._find_faults()
            gain, added = self.faults.effect(estimate)
            self.tiling.corrected(gain, added)
        arrays, later = self._gather(self._independent() if self.ties is None else self._tied())
        if estimate is not None:
            arrays["predicted"] = arrays["predicted"] * gain + added
            arrays["errors"] *= abs(gain)
        columns = self.survey.stations.drop(columns="time", errors="ignore").assign(doi=arrays["doi"])
        cells = Cells(
            columns, arrays["top"], {name: arrays[name] for name in arrays if name not in NOT_FIELDS}
        )
        return Fit(
            cells,
            arrays["predicted"],
            arrays["errors"],
            self.faults.table(estimate),
            history_table(history if len(history) > len(later) else later),
            1 - arrays["converged"].mean(),
            tuple(self.notes),
            tuple(doubts(arrays, self.tiling.unread())),
        )

    def _pilot(
        self, stations: Index, ties: sparse.csr_array, faults: Faults | None
    ) -> tuple[Tile, TileFit, Array]:
        """Fit a sample, from each first guess if sharp. Gives also each class's widening of its errors."""
        if len(stations) > ONE_SYSTEM:
            patches = tying.patches(self.places, stations, _PATCH)
            chosen = ((np.arange(_PILOT_PATCHES) + 0.5) * len(patches) / _PILOT_PATCHES).astype(int)
            stations = np.unique(np.concatenate([patches[k] for k in chosen]))
        trials = []
        for scale in FIRST_DEPTHS if self.settings.sharp and self.layering.count > 1 else (1.0,):
            tile = self.tiling.tile(
                stations, self.layering.scaled(scale), ties, self.settings.weight, None, faults
            )
            trials.append((tile, fit_tile(tile, self.job.watch)))
        costs = np.array([np.log(fit.history[-1].class_misfit + 1).mean() for _, fit in trials])
        tile, fit = trials[
            int(np.argmax(costs <= costs.min() + 0.05))
        ]  # the usual guess, unless clearly beaten
        self.layering = tile.layering
        ratio = pd.Series(fit.errors.ravel() / tile.errors.ravel()).groupby(tile.classes.ravel()).median()
        widening = ratio.reindex(range(self.job.data.classes.max() + 1)).fillna(ratio.median()).fillna(1.0)
        return tile, fit, widening.to_numpy()

    def _find_faults(self) -> tuple[Estimate, list[Iteration]]:
        """From the stations that bear on them. The others would only trade faults for smoothness."""
        stations = np.flatnonzero(self.faults.informative)
        if len(stations) < len(self.places):
            self.notes.append(
                f"The meter's faults were found at {len(stations):,} stations, and applied to all."
            )
        ties = self.usual_ties
        if not self.lateral or ties is None:
            ties = tying.coincident(self.survey, stations) + (0 if ties is None else ties)
        _, fit, widening = self._pilot(stations, ties, self.faults)
        parts = [fit.estimate]
        if len(stations) > ONE_SYSTEM:
            groups = tying.patches(self.places, stations, TILE)
            tiles = (
                self.tiling.tile(group, self.layering, ties, fit.weight[0], widening, self.faults)
                for group in groups
            )
            parts = list(self.job.spread(_estimate, tiles))
        return Estimate.combine([part for part in parts if part is not None]), fit.history

    def _independent(self) -> Iterator[tuple[Index, Index, Answer]]:
        size = _SAMPLED_BATCH if self.settings.samples else _BATCH
        count = -(-len(self.places) // size)
        batches = np.array_split(self.everywhere, count + count % 2 * (count > 1))  # no core waits at the end
        tiles = (self.tiling.tile(batch, self.layering, None, self.settings.weight) for batch in batches)
        return zip(batches, batches, self.job.spread(answer, tiles), strict=True)

    def _tied(self) -> Iterable[tuple[Index, Index, Answer]]:
        tile, fit, widening = self._pilot(self.everywhere, self.usual_ties, None)
        if len(self.places) <= ONE_SYSTEM and self.ties is self.usual_ties:
            return [(self.everywhere, self.everywhere, appraise(tile, fit))]
        cores = tying.patches(
            self.places, self.everywhere, min(TILE, max(ONE_SYSTEM, len(self.places) // 2 + 1))
        )
        groups = tying.with_overlap(self.ties, cores)
        tiles = (
            self.tiling.tile(group, self.layering, self.ties, fit.weight[0], widening) for group in groups
        )
        return zip(cores, groups, self.job.spread(answer, tiles), strict=True)

    def _gather(
        self, answers: Iterable[tuple[Index, Index, Answer]]
    ) -> tuple[dict[str, Array], list[Iteration]]:
        """Keep each tile's core. Readings go back to the survey's rows."""
        shape, count, done = self.job.data.observed.shape, len(self.places), 0
        arrays, histories = {name: np.full(shape, np.nan) for name in ("predicted", "errors")}, []
        for core, group, found in answers:
            own, rows = np.searchsorted(group, core), self.tiling.rows_of(group)
            slots = (own[:, None] * rows.shape[1] + np.arange(rows.shape[1]))[rows[own] >= 0]
            target = _run(rows.ravel()[slots])
            for name, values in found.arrays.items():
                if name in ("predicted", "errors"):
                    parts = slice(2) if name == "predicted" else self.tiling.parts
                    arrays[name][target, parts] = values.reshape(-1, values.shape[2])[_run(slots)]
                    continue
                if name not in arrays:
                    arrays[name] = np.empty((count, *values.shape[1:]))
                arrays[name][_run(core)] = values[_run(own)]
            histories.append((len(core) / count, found.history))
            done += len(core)
            self.job.progress(f"{done:,} of {count:,} soundings")
        return arrays, _merged(histories)


def _run(index: Index) -> Index | slice:
    """A slice where the numbers follow each other, which copies several times faster."""
    return slice(index[0], index[-1] + 1) if (np.diff(index) == 1).all() else index


def _estimate(tile: Tile) -> Estimate | None:
    return fit_tile(tile).estimate


def _merged(histories: list[tuple[float, list[Iteration]]]) -> list[Iteration]:
    """Step by step over all tiles, each with its share. A tile that has stopped stays as it ended."""
    merged = []
    for number in range(max(len(history) for _, history in histories)):
        steps = [(share, history[min(number, len(history) - 1)]) for share, history in histories]
        values = [(step.chi2, step.rms**2, step.weight) for _, step in steps]
        chi2, square, weight = np.dot([share for share, _ in steps], values)
        merged.append(replace(steps[0][1], number=number, chi2=chi2, rms=np.sqrt(square), weight=weight))
    return merged
