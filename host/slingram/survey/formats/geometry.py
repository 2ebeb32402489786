"""Columns that give each row's orientation, spacing, frequency or height."""

import numpy as np
import pandas as pd

from slingram.survey.cells import shown
from slingram.survey.model import ORIENTATIONS
from slingram.survey.soundings import ORIENTATION
from slingram.survey.source import LIMITS, Source, orientation_of, spelled
from slingram.survey.text import Table
from slingram.survey.units import METRES, measure

MODE = ("orientation", "mode", "dipole", "dipolemode", "configuration", "config", "coilorientation")
SPACING = ("spacing", "spacing_m", "coilspacing", "separation", "coilseparation", "intercoilspacing", "sep")
FREQUENCY = ("frequency", "frequency_hz", "freq", "freq.")
HEIGHT = ("height", "height_m")

_MAX_SPACINGS = 100  # in a table that leaves their frequencies to be looked up


def stated(table: Table, source: Source, names: tuple[str, ...], units: dict[str, float]) -> pd.Series:
    """Take the column with one of these names; NaN without one."""
    name, what = table.find(*names), names[0]
    values = measure(table, name, units) if name else np.full(len(table), np.nan)
    if not np.isnan(values).all() and getattr(source, what) is None:
        table.check(~np.isnan(values), f"{what} is empty")
    if what == "height":
        table.check(~(values < 0), "height cannot be negative: it counts up from the ground")
    else:
        table.check(~(values <= 0), f"{what} must be above zero")
    low, high = LIMITS[what]
    table.check(~((values < low) | (values > high)), f"{what} must be from {low:g} to {spelled(what, high)}")
    return pd.Series(values, copy=False)


def spacings(table: Table, source: Source) -> pd.Series:
    """Each row's spacing."""
    return settle_spacings(stated(table, source, SPACING, METRES), source)


def settle_spacings(known: pd.Series, source: Source) -> pd.Series:
    """A meter with one spacing supplies it."""
    lengths = {coil[1] for coil in source.instrument.coils} if source.instrument else set()
    if len(lengths) == 1 and source.spacing is None and None not in lengths:
        known = known.fillna(lengths.pop())
    return source.settle("spacing", known)


def frequencies(lengths: pd.Series, known: pd.Series, source: Source) -> pd.Series:
    """Fill the frequencies that are not `known` from their spacings."""
    distinct = lengths.unique()
    if known.notna().all() or len(distinct) > _MAX_SPACINGS:
        return known
    usual = {length: source.frequency_of(length, distinct) for length in lengths[known.isna()].unique()}
    return known.fillna(lengths.map(usual))


def orientations(table: Table, source: Source) -> pd.Series:
    """Take the column of orientations, in any vendor's words."""
    name = table.find(*MODE)
    if name is None:
        return pd.Series(pd.Categorical.from_codes(np.full(len(table), -1), dtype=ORIENTATION))
    labels = table.labels(name)
    codes = []
    for number, word in enumerate(labels.categories):
        orientation = orientation_of(word)
        if orientation is None:
            table.check(labels.codes != number, f"{name} must be HCP, VCP or PRP, not {shown(word)}")
        elif word.casefold() in ("h", "v", "horizontal", "vertical"):
            source.note(f"{name} {word} was taken to describe the dipoles, so it is {orientation}")
        codes.append(ORIENTATIONS.index(orientation or "HCP"))
    if codes and source.orientation is None:
        table.check(labels.codes >= 0, f"{name} is empty")
    by_row = np.array([*codes, -1], np.int8)[labels.codes]
    return pd.Series(pd.Categorical.from_codes(by_row, dtype=ORIENTATION))
