"""The survey table, and its typed cousin with a column of apparent conductivity: a row per reading."""

import numpy as np
import pandas as pd

from slingram.survey import places as where
from slingram.survey.cells import shown
from slingram.survey.locate import locate
from slingram.survey.model import CHANNEL, ERRORS, ORIENTATIONS, VALUES, first_rows
from slingram.survey.scales import chosen_scale, ppm_per_reading
from slingram.survey.soundings import ORIENTATION, in_order, numbered, own_columns
from slingram.survey.source import Source, orientation_of
from slingram.survey.text import Table, key, unit
from slingram.survey.units import HERTZ, METRES, MILLISIEMENS, PPM, measure

_ORIENTATION = ("orientation", "mode", "dipole", "dipolemode", "configuration")
_SPACING = ("spacing", "spacing_m", "coilspacing", "separation", "coilseparation", "intercoilspacing")
_FREQUENCY = ("frequency", "frequency_hz", "freq", "freq.")
_HEIGHT = ("height", "height_m")
_CONDUCTIVITY = ("conductivity", "apparentconductivity", "eca", "cond", "cond.", "sigma_a", "σa", "eca_ms_m")
_READINGS = {
    "inphase_ppm": ("inphase", "inph"),
    "quadrature_ppm": ("quadrature", "quad"),
    "inphase_error_ppm": ("inphase_error",),
    "quadrature_error_ppm": ("quadrature_error",),
}
_NAMES = {name: {key(word) for word in words} for name, words in
          {"readings": (*VALUES, "quadrature", *_CONDUCTIVITY), "spacing": _SPACING}.items()}  # fmt: skip


def is_survey_table(names: list[str]) -> bool:
    """A column of readings in ppm, or the geometry that `forward` fills in."""
    keys = {key(name) for name in names}
    return bool(keys & {key(name) for name in VALUES}) or {"orientation", "spacing", "frequency"} <= keys


def is_typed_table(names: list[str]) -> bool:
    """A column of conductivity or quadrature among others, or a spacing that awaits its readings."""
    keys = {key(name) for name in names if name}
    return len(keys) > 1 and bool(keys & _NAMES["readings"] or (keys & _NAMES["spacing"] and "x" in keys))


def read_long_table(table: Table, source: Source) -> pd.DataFrame:
    """Rows keep their order, and columns that Slingram does not know travel along."""
    conductivity = None if table.find("quadrature_ppm") else table.find(*_CONDUCTIVITY)
    standard = conductivity is None
    if standard and not (table.find(*where.X) or table.find(*where.LATITUDE)):
        table.require("x")
    frame = where.read_places(table, source, standard)
    if "station" in frame:
        table.check(frame["station"].notna().to_numpy(), "station is empty")
    for name in ("x", "y"):
        if standard and name in frame and "latitude" not in frame:
            table.check(frame[name].notna().to_numpy(), f"{name} is empty")
    frame = frame.assign(**_geometry(table, source, standard))
    for name, others in _READINGS.items():
        if column := table.find(name):
            frame[name] = measure(table, column, PPM)
        elif column := table.find(*others):
            if not unit(column):
                source.note(
                    f"{column} was taken in {'ppm' if standard else 'ppt'}; a header can say '(ppt)' or '(ppm)'"
                )
            frame[name] = measure(table, column, PPM, 1.0 if standard else 1e3)
        if name in ERRORS and name in frame:
            table.check(~(frame[name] < 0).to_numpy(), f"{name} cannot be negative")
    if conductivity and "quadrature_ppm" not in frame:
        frame["quadrature_ppm"] = measure(table, conductivity, MILLISIEMENS) * _scale(frame, source)
    frame = locate(frame.assign(**own_columns(table)), source)
    if "station" not in frame:
        index = frame.groupby(["x", "y"], sort=False).ngroup().to_numpy()
        alike = len(frame[[*CHANNEL, "height"]].drop_duplicates()) == 1
        frame["station"], source.numbered = numbered(np.arange(len(frame)) if alike else index), True
    return in_order(frame)


def _geometry(table: Table, source: Source, standard: bool) -> dict[str, pd.Series]:
    """A survey table must state its geometry or be told it. A typed one may lean on what is usual."""
    meter = source.instrument
    spacings = {coil[1] for coil in meter.coils} if meter else set()
    spacing = _stated(table, source, _SPACING, METRES)
    if len(spacings) == 1 and source.spacing is None and spacing.isna().all() and None not in spacings:
        spacing = spacing.fillna(spacings.pop())
    spacing = source.settle("spacing", spacing)
    frequency = _stated(table, source, _FREQUENCY, HERTZ)
    if frequency.isna().all() and (meter or not standard):
        known = spacing.unique()
        frequency = spacing.map({value: source.frequency_of(value, known) for value in known})
    height, lenient = _stated(table, source, _HEIGHT, METRES), meter is not None or not standard
    usual = (meter.orientation, meter.height) if meter else ("HCP", 0.0)
    return {
        "height": source.settle("height", height, usual[1] if lenient else None),
        "orientation": source.settle(
            "orientation", _orientation(table, source), usual[0] if lenient else None
        ),
        "spacing": spacing,
        "frequency": source.settle("frequency", frequency),
    }


def _stated(table: Table, source: Source, names: tuple[str, ...], units: dict[str, float]) -> pd.Series:
    name = table.find(*names)
    values = measure(table, name, units) if name else np.full(len(table), np.nan)
    if not np.isnan(values).all() and getattr(source, names[0]) is None:
        table.check(~np.isnan(values), f"{names[0]} is empty")
    if names[0] == "height":
        table.check(~(values < 0), "height cannot be negative: it counts up from the ground")
    else:
        table.check(~(values <= 0), f"{names[0]} must be above zero")
    return pd.Series(values, copy=False)


def _orientation(table: Table, source: Source) -> pd.Series:
    name = table.find(*_ORIENTATION)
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
    return pd.Series(
        pd.Categorical.from_codes(np.array([*codes, -1], np.int8)[labels.codes], dtype=ORIENTATION)
    )


def _scale(frame: pd.DataFrame, source: Source) -> np.ndarray:
    index = frame.groupby(CHANNEL, sort=False, observed=True).ngroup().to_numpy()
    channels, calibration = frame[CHANNEL].iloc[first_rows(index)], chosen_scale(source)
    return np.array([ppm_per_reading(*channel, calibration) for channel in channels.itertuples(index=False)])[
        index
    ]
