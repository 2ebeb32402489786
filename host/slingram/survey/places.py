"""Where and when each row of a table was measured, from its columns under their usual names."""

import numpy as np
import pandas as pd

from slingram.survey import geography, times
from slingram.survey.source import Source
from slingram.survey.text import Table, key, unit
from slingram.survey.units import METRES, measure

STATION = ("station", "stn", "sta", "stationid", "stationno", "stationno.", "stationnumber", "stationname")
X = (
    "x",
    "x_m",
    "easting",
    "east",
    "utme",
    "utmx",
    "xcoord",
    "x_em",
    "distance",
    "dist",
    "chainage",
    "position",
)
Y = ("y", "y_m", "northing", "north", "utmn", "utmy", "ycoord", "y_em")
LATITUDE = ("latitude", "lat", "lat.", "gpslat")
LONGITUDE = ("longitude", "lon", "long", "long.", "lng", "gpslon")
ELEVATION = ("elevation", "elevation_m", "altitude", "alt", "elev", "gpsalt", "z")
LINE = ("line", "lineno", "profile", "traverse", "transect")
TIME = ("time", "datetime", "timestamp", "gpstime", "t")

_SECONDS = {"ms": 1e-3, "min": 60.0, "h": 3600.0}


def read_places(table: Table, source: Source, standard: bool = False) -> pd.DataFrame:
    """Take the columns that say where and when; `locate` then completes them.

    In a `standard` survey table, an optional column counts only under its own name, and all others stay
    the user's.
    """
    places = {}
    names: tuple[str, ...]
    for names, required in ((STATION, True), (LINE, False), (("epoch",), False)):
        if name := table.find(*(names if required or not standard else names[:1])):
            places[names[0]] = table.labels(name)
    has_x = table.find("x") is not None
    for names, required in ((X, True), (Y, True), (ELEVATION, False)):
        if name := table.find(*(names if required or not standard else names[:1])):
            degrees = unit(name) in ("°", "deg", "degrees")
            places[names[0]] = table.numbers(name) if degrees else measure(table, name, METRES)
    if name := table.find("azimuth"):
        places["azimuth"] = table.numbers(name)
    count = 1 if standard and has_x else None
    if (north := table.find(*LATITUDE[:count])) and (east := table.find(*LONGITUDE[:count])):
        places |= _geographic(table, source, north, east)
    if name := table.find(*TIME[: 1 if standard else None]):
        places |= _time(table, source, name, standard)
    return pd.DataFrame(places, index=pd.RangeIndex(len(table)), copy=False)


def _geographic(table: Table, source: Source, north: str, east: str) -> dict[str, geography.Numbers]:
    (latitude, letters, nmea), (longitude, _, also_nmea) = (
        table.take(name, geography.read_angles) for name in (north, east)
    )
    if nmea or also_nmea:
        latitude, longitude = geography.from_nmea(latitude), geography.from_nmea(longitude)
    no_fix = np.isnan(latitude + longitude) | ((latitude == 0) & (longitude == 0))
    latitude[no_fix] = longitude[no_fix] = np.nan
    beyond_the_pole = np.nanmax(np.abs(longitude), initial=0) <= 90 < np.nanmin(np.abs(latitude), initial=999)
    if not no_fix.all() and (set(letters) & set("EW") or beyond_the_pole):
        latitude, longitude = longitude, latitude
        source.note(f"{north} holds longitudes and {east} latitudes, so the two were swapped")
    table.check(
        no_fix | ((np.abs(latitude) <= 90) & (np.abs(longitude) <= 360)),
        f"{north} and {east} are neither degrees nor NMEA; if they are metres, use --column x={north} "
        f"--column y={east}",
    )
    return {"latitude": latitude, "longitude": np.where(longitude > 180, longitude - 360, longitude)}


def _time(table: Table, source: Source, name: str, standard: bool) -> dict[str, object]:
    clock = times.read_times(table.columns[name], table.decimal, source.note)
    if clock is None:
        if key(name) != "time":
            return {}
        source.note(f"the column {name} holds no times that can be read, and was kept as time_text")
        return {"time_text": table.labels(name)}
    column = table.columns.pop(name)
    if clock.dtype.kind == "f":
        seconds = clock.astype(float) * _SECONDS.get(unit(name), 1.0)
        if unit(name).startswith("hhmmss"):
            seconds = times.past_midnight(seconds // 1e4 * 3600 + seconds % 1e4 // 100 * 60 + seconds % 100)
        clock = seconds
        if not unit(name) and times.are_serial_dates(seconds):
            source.note(f"{name} was taken as a spreadsheet's days since 1900; a header can say '(s)'")
            clock = times.from_serial_dates(seconds)
        has_hours = any(str(cell).count(":") == 2 for cell in column.slice(0, 64).to_pylist())
        if not standard and has_hours and (day := table.find("date")):
            dates = times.read_times(table.columns[day], table.decimal, source.note)
            if dates is not None and dates.dtype.kind == "M":
                del table.columns[day]
                clock = times.on_dates(dates.astype("datetime64[D]"), seconds % times.DAY)
    return {"time": clock}
