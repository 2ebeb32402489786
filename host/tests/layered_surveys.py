"""Surveys over sharp layers, which no smooth inversion's grid can copy, and measures of what is found."""

import itertools

import numpy as np
import pandas as pd

from slingram import Survey
from slingram.forward.layered import LayeredForward, distinct_coils


def coils(orientations=("VCP", "HCP"), spacings=(1.48, 2.82, 4.49), frequencies=(1e4,), heights=(0.2,)):
    rows = itertools.product(orientations, spacings, frequencies, heights)
    return pd.DataFrame(rows, columns=["orientation", "spacing", "frequency", "height"])


def line(count, pairs=None, step=1.0):
    """A survey table without readings: every pair at each of `count` stations along x."""
    pairs = coils() if pairs is None else pairs
    station = np.repeat(np.arange(count), len(pairs))
    table = pairs.iloc[np.tile(np.arange(len(pairs)), count)].reset_index(drop=True)
    return table.assign(station=station, x=step * station, y=0.0)


def measured(
    table, resistivity, thickness=(), susceptibility=None, noise=0.01, seed=0, forward=LayeredForward
):
    """With noise that is a stated share of each reading. The ground has one row, or one for each station."""
    station = table["station"].to_numpy()

    def by_row(values):
        values = np.asarray(values, float)
        return values[station] if values.ndim == 2 else np.tile(values, (len(table), 1))

    pairs, pair = distinct_coils(table)
    magnetic = None if susceptibility is None else by_row(susceptibility)
    clean = forward(pairs).predict(1 / by_row(resistivity), by_row(thickness), magnetic, pair[:, None])[:, 0]
    error = noise * abs(clean) + 0.1
    noisy = clean + error * (np.random.default_rng(seed).standard_normal((len(table), 2)) @ [1, 1j])
    return Survey(table.assign(inphase_error_ppm=error, quadrature_error_ppm=error)).with_values(noisy)


def changed(survey, **columns):
    return Survey(survey.table.assign(**columns))


def at_depths(top, values, depths):
    """Shaped (stations, depths)."""
    layer = (np.broadcast_to(top, np.shape(values))[:, None] <= np.asarray(depths)[:, None]).sum(axis=2) - 1
    return np.take_along_axis(np.asarray(values), layer, axis=1)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def model_error(result, resistivity, thickness, deepest=3.0):
    """Root mean square of log10 resistivity, from the truth."""
    cells, depths = result.cells, np.linspace(0.01, deepest, 60)
    count, layers = len(cells.top), np.shape(resistivity)[-1]
    top = np.cumsum(np.insert(np.broadcast_to(thickness, (count, layers - 1)), 0, 0, axis=1), axis=1)
    true = at_depths(top, np.broadcast_to(resistivity, top.shape), depths)
    return rms(np.log10(at_depths(cells.top, cells.resistivity, depths) / true))


def apart(first, second):
    """Root mean square of log10 resistivity between two results, over the depths of the first."""
    top = first.cells.top[0]
    depths = np.append((top[1:] + top[:-1]) / 2, 1.1 * top[-1])
    one, other = (at_depths(r.cells.top, r.cells.resistivity, depths) for r in (first, second))
    return rms(np.log10(one / other))
