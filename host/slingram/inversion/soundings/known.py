"""Resistivities and depths that are known at some stations, and held there."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from slingram.errors import InputError
from slingram.inversion.problem import Array
from slingram.inversion.soundings.layering import Layering
from slingram.survey.known import KnownGround, read_known
from slingram.survey.model import Survey


@dataclass(frozen=True)
class Known:
    """Ln conductivity (stations, layers) and bottoms (stations, layers − 1; m), with NaN where free."""

    conductivity: Array
    bottoms: Array | None
    notes: tuple[str, ...]


def hold(survey: Survey, layering: Layering) -> Known:
    """From `--top-resistivity` and `--known`."""
    settings, stations = layering.settings, survey.station_index.max() + 1
    conductivity = np.full((1 if settings.known is None else stations, layering.count), np.nan)
    if settings.top_resistivity is not None:
        conductivity[:, 0] = -np.log(settings.top_resistivity)
    if settings.known is None:
        return Known(np.broadcast_to(conductivity, (stations, layering.count)), None, ())

    bottoms, far = np.full((stations, layering.count - 1), np.nan), []
    places = survey.stations[["x", "y"]].to_numpy()
    tree, names = KDTree(places), survey.stations["station"].astype(str).to_numpy()
    reach = survey.channels["spacing"].max()
    nearness = np.full((stations, layering.count), np.inf)
    for fact in read_known(settings.known):
        distance = 0.0
        if fact.station is not None:
            where = np.flatnonzero(names == fact.station)
            if not len(where):
                raise InputError(f"the survey has no station {fact.station!r}", settings.known, fact.line)
        else:
            distance = tree.query(fact.place)[0]
            where = np.array(tree.query_ball_point(fact.place, distance + 1e-6))
        layers = _layers(fact, layering)
        if distance > reach:
            far.append(fact.line)
            continue
        where = where[
            nearness[where, layers[0]] >= distance
        ]  # of two facts for one station, the nearer holds
        nearness[where, layers[0]] = distance
        if fact.resistivity is not None:
            conductivity[np.ix_(where, layers)] = -np.log(fact.resistivity)
        if fact.bottom is not None and settings.sharp:
            bottoms[where, layers[0]] = fact.bottom
    if np.isinf(nearness).all():
        raise InputError(f"has nothing within {reach:g} m of a station", settings.known)
    crossed = (bottoms[:, 1:] <= np.fmax.accumulate(bottoms, axis=1)[:, :-1]).any(axis=1)
    if crossed.any():
        raise InputError(
            f"at station {names[crossed.argmax()]} a deeper layer ends above a shallower", settings.known
        )
    notes = [f"Known ground was held at {np.isfinite(nearness).any(axis=1).sum():,} stations."]
    if far:
        notes.append(
            f"{len(far)} rows of known ground, from line {far[0]}, lie over {reach:g} m from any station and were not used."
        )
    return Known(conductivity, bottoms if np.isfinite(bottoms).any() else None, tuple(notes))


def _layers(fact: KnownGround, layering: Layering) -> list[int]:
    settings, cause = layering.settings, None
    low, high = settings.resistivity_limits
    layers = [(fact.layer or 1) - 1]
    if fact.resistivity is not None and not low < fact.resistivity < high:
        cause = f"the resistivity lies outside the limits of {low:g} to {high:g} ohm-m"
    elif layers[0] >= layering.count - (settings.sharp and fact.bottom is not None):
        cause = f"the model has {layering.count} layers, and the last has no bottom"
    elif not settings.sharp and fact.resistivity is None:
        cause = "a known depth needs --sharp; a smooth model takes a resistivity with its top and bottom"
    elif not settings.sharp and fact.layer is None and (fact.top is not None or fact.bottom is not None):
        middle = np.append((layering.tops[1:] + layering.tops[:-1]) / 2, 1.2 * layering.tops[-1])
        top, bottom = fact.top or 0.0, fact.bottom or np.inf
        layers = np.flatnonzero((middle >= top) & (middle <= bottom)).tolist() or [abs(middle - top).argmin()]
    if cause:
        raise InputError(cause, settings.known, fact.line)
    return layers
