"""A meter's readings, as the protocol gives them, turned into a `Survey`."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from slingram.errors import InputError
from slingram.survey.calibration_file import RAW_ERROR, RAW_VALUES, TEMPERATURE
from slingram.survey.locate import locate
from slingram.survey.model import ERRORS, VALUES, Survey
from slingram.survey.source import Source
from slingram_shared import messages, protocol
from slingram_shared.calibration import Calibration

Message = dict[str, Any]

_CAUTIONS = {
    protocol.CLIPPED: "clipped the converter, so they may be far off",
    protocol.SPIKED: "include spikes that could not be left out",
    protocol.NO_REFERENCE: "were made with no transmitter current, so their values are left empty",
    protocol.UNCALIBRATED: "have channels that the meter had no calibration for, in nominal ppm",
    protocol.LOW_BATTERY: "were made on a low battery",
}


def survey_from_readings(readings: Iterable[Message], source: str = "") -> Survey:
    """A row for each channel of each reading, in the order of meter, boot and seq.

    Copies of a reading count once. `calibration` records among them give `raw_error` its scale; other
    messages are passed over. Positions are by GPS where any reading has a fix, and else by tape.
    """
    unique: dict[tuple[str, int, int], Message] = {}
    sets = {}
    for message in readings:
        if message["type"] == "reading":
            unique.setdefault((message["meter"], message["boot"], message["seq"]), message)
        elif message["type"] == "calibration":
            sets[message["set"]["id"]] = Calibration.from_wire(message["set"])
    if not unique:
        raise InputError("there are no readings", source or None)
    ordered = [unique[key] for key in sorted(unique)]
    origin = Source(source)
    places = _places(ordered, origin)
    for flag, caution in _CAUTIONS.items():
        if count := np.count_nonzero(places["flags"] & flag):
            origin.note(f"{count:,} of {len(places):,} readings {caution}")
    places = locate(places, origin, len(ordered[0]["channels"]))
    kept = [ordered[index] for index in places.index]
    table = places.loc[places.index.repeat([len(reading["channels"]) for reading in kept])]
    table = table.reset_index(drop=True).join(_channels(kept))
    table.loc[(table["flags"] & protocol.NO_REFERENCE) > 0, VALUES + ERRORS + RAW_VALUES] = np.nan
    table[RAW_ERROR] = table[ERRORS[0]] / _gains(table, sets)
    first = ["station", "x", "y", "height", "orientation", "spacing", "frequency", *VALUES, *ERRORS]
    table = table[first + [name for name in table if name not in first]]
    return Survey(table, origin.crs, (source,) if source else (), tuple(origin.notes), tuple(origin.steps))


def _places(readings: list[Message], origin: Source) -> pd.DataFrame:
    def numbers(name: str) -> np.ndarray:
        return np.array([reading[name] for reading in readings], dtype=float)

    labels = ("station", "line", "meter", "boot", "seq", "flags", "calibration")
    places = pd.DataFrame({name: [reading[name] for reading in readings] for name in labels})
    places["height"] = numbers("height_mm") / 1000
    places[TEMPERATURE] = numbers("temperature_mc") / 1000
    runs = places.groupby(["meter", "boot"], sort=False).ngroup()
    if (runs.groupby([places["line"], places["station"]]).nunique() > 1).any():
        origin.note("station numbers recur after a restart or on another meter, so each run's are prefixed")
        places["station"] = (runs + 1).astype(str) + "-" + places["station"].astype(str)

    # Readings from before the clock was set are dated from later ones of the same boot.
    uptime = numbers("uptime_ms")
    start = pd.Series(numbers("time_ms") - uptime).groupby(runs).bfill()
    if start.notna().any():
        places["time"] = pd.to_datetime(start + uptime, unit="ms")
    else:
        places["time"] = uptime / 1000

    fixes = np.array([(reading["gps"] or [None] * 3)[:3] for reading in readings], dtype=float)
    if np.isfinite(fixes[:, 0]).any():
        return places.assign(
            latitude=fixes[:, 0] / 1e7, longitude=fixes[:, 1] / 1e7, gps_altitude=fixes[:, 2] / 1000
        )
    return places.assign(x=numbers("x_mm") / 1000, y=numbers("y_mm") / 1000)


def _channels(readings: list[Message]) -> pd.DataFrame:
    rows = [channel for reading in readings for channel in reading["channels"]]
    numbers = np.array([[0, *row[1 : messages.ERROR_PPB + 1]] for row in rows], dtype=float).T
    receiver = numbers[messages.RECEIVER_I] + 1j * numbers[messages.RECEIVER_Q]
    reference = numbers[messages.REFERENCE_I] + 1j * numbers[messages.REFERENCE_Q]
    raw = numbers[messages.SCALE] * receiver / np.where(reference == 0, np.inf, reference)
    return pd.DataFrame(
        {
            "orientation": [row[messages.ORIENTATION] for row in rows],
            "spacing": numbers[messages.SPACING_MM] / 1000,
            "frequency": numbers[messages.FREQUENCY_HZ],
            VALUES[0]: numbers[messages.INPHASE_PPB] / 1000,
            VALUES[1]: numbers[messages.QUADRATURE_PPB] / 1000,
            **dict.fromkeys(ERRORS, numbers[messages.ERROR_PPB] / 1000),
            RAW_VALUES[0]: raw.real,
            RAW_VALUES[1]: raw.imag,
        }
    )


def _gains(table: pd.DataFrame, sets: dict[str, Calibration]) -> np.ndarray:
    """The gain that each row was made with; NaN where its set is not known."""
    empty = Calibration(raw=True)
    sets = {empty.id: empty} | sets
    gains = np.full(len(table), np.nan)
    groups = table.groupby(["calibration", "orientation", "spacing", "frequency"]).indices
    for (identifier, *channel), rows in groups.items():
        if identifier in sets:
            constants = sets[identifier].find(*channel)
            gains[rows] = abs(constants.gain) if constants else 1.0
    return gains
