"""Give every row an x and a y in metres, whatever its file had."""

import numpy as np
import pandas as pd

from slingram.survey import geography
from slingram.survey.geography import WGS84, Numbers
from slingram.survey.source import Source
from slingram.survey.times import as_seconds

# A row further than this from any fix has no position worth the name.
MAX_GAP_SECONDS = 60.0
MAX_GAP_ROWS = 100

_FURTHEST = 1e9  # m


def locate(places: pd.DataFrame, source: Source, readings_per_row: int = 1) -> pd.DataFrame:
    """The rows that can be placed, with their index, and `x` and `y` in the survey's system."""
    places = places.drop(
        columns=[name for name in ("x", "y") if name in places and places[name].isna().all()]
    )
    has_fix = "latitude" in places and places["latitude"].notna().any()
    if "x" in places and "y" in places:
        x, y = _from_map(places, source)
    elif "x" in places or ("y" in places and not has_fix):
        absent = "y" if "x" in places else "x"
        source.note(
            f"there is no column {absent}, so the stations lie on one line; --column {absent}=NAME names it"
        )
        x, y = (_numbers(places, name) if name in places else np.zeros(len(places)) for name in "xy")
    elif has_fix:
        x, y = _project(_numbers(places, "latitude"), _numbers(places, "longitude"), source)
    else:
        x, y = _along_lines(places, source)
    if (np.abs(x) > _FURTHEST).any() or (np.abs(y) > _FURTHEST).any():
        source.refuse(f"has a position over {_FURTHEST:g} m from the origin")
    places = _fill_gaps(places.assign(x=x, y=y), source, readings_per_row)
    if source.placed and source.crs and "latitude" not in places:  # by which a converted table keeps its zone
        east, north = geography.transform(_numbers(places, "x"), _numbers(places, "y"), source.crs, WGS84)
        places = places.assign(latitude=north, longitude=east)
    return places


def _numbers(places: pd.DataFrame, name: str) -> Numbers:
    return places[name].to_numpy(float) if name in places else np.full(len(places), np.nan)


def _project(latitude: Numbers, longitude: Numbers, source: Source) -> tuple[Numbers, Numbers]:
    if source.crs is not None and not geography.is_true_to_scale(source.crs, latitude, longitude):
        source.refuse(
            f"a unit of {source.crs} is not a metre on the ground at this site; leave out --crs to use the "
            "local UTM zone, and read surveys from distant sites one by one"
        )
    if source.crs is None:
        source.crs = geography.local_utm(latitude, longitude)
        source.note(f"positions were projected to {source.crs}; --crs sets another system")
    source.placed = True
    return geography.transform(longitude, latitude, WGS84, source.crs)


def _from_map(places: pd.DataFrame, source: Source) -> tuple[Numbers, Numbers]:
    x, y = _numbers(places, "x"), _numbers(places, "y")
    if np.isnan(x + y).all():
        source.refuse("no row has both x and y")
    own = source.input_crs or _system_of(x, y, _numbers(places, "latitude"), _numbers(places, "longitude"))
    if own is None and _are_degrees(x, y):
        source.note("x and y were taken as longitude and latitude; --input-crs says otherwise")
        own = WGS84
    if own is None and source.crs is not None and np.nanmax(np.abs([x, y])) > 1e4:
        source.note(f"x and y were taken to be in {source.crs} already; --input-crs says otherwise")
        own = source.crs
    if own is None:
        return x, y
    longitude, latitude = geography.transform(x, y, own, WGS84)
    if not (np.abs(latitude) <= 90).any():
        source.refuse(f"x and y lie outside {own}; x must be the easting or the longitude")
    if source.crs in (None, own):
        source.placed = geography.is_true_to_scale(own, latitude, longitude)
        source.crs = own if source.placed else None
    return (x, y) if source.placed else _project(latitude, longitude, source)


def _system_of(x: Numbers, y: Numbers, latitude: Numbers, longitude: Numbers) -> str | None:
    """The local UTM zone, where x and y agree with the latitude and longitude beside them."""
    rows = np.flatnonzero(np.isfinite(x + y + latitude + longitude))
    if not len(rows):
        return None
    rows = rows[:: len(rows) // 100 + 1]
    zone = geography.local_utm(latitude[rows], longitude[rows])
    east, north = geography.transform(longitude[rows], latitude[rows], WGS84, zone)
    return zone if np.median(np.hypot(east - x[rows], north - y[rows])) < 20 else None


def _are_degrees(x: Numbers, y: Numbers) -> bool:
    """No survey in metres spans a few centimetres in both directions, away from its origin."""
    spans = [np.nanmax(part) - np.nanmin(part) for part in (x, y)]
    inside = np.nanmax(np.abs(x)) <= 180 and np.nanmax(np.abs(y)) <= 90 and np.nanmin(np.abs(y)) > 1
    return bool(inside and min(spans) > 1e-7 and max(spans) < 0.05)


def _along_lines(places: pd.DataFrame, source: Source) -> tuple[Numbers, Numbers]:
    """Without positions, a station's number serves as its distance along the line."""
    lines = pd.factorize(places["line"])[0] if "line" in places else np.zeros(len(places), int)
    x, what = pd.Series(lines).groupby(lines).cumcount().to_numpy(float), "the row's number"
    if "station" in places:
        labels = places["station"].astype("category").cat
        numbers = pd.to_numeric(labels.categories.astype(str).str.replace(",", "."), errors="coerce")
        numbered = np.isfinite(numbers).all() and (labels.codes >= 0).all()
        x = numbers.to_numpy(float)[labels.codes] if numbered else pd.factorize(labels.codes)[0].astype(float)
        what = "the station's number"
    apart = ", and y the line's" if lines.max() > 0 else ""
    source.note(f"there are no positions, so x is {what} taken as metres{apart}; --column x=NAME names them")
    return x, np.maximum(lines, 0).astype(float)


def _fill_gaps(places: pd.DataFrame, source: Source, readings_per_row: int) -> pd.DataFrame:
    """Interpolate between fixes, by time where it runs forward and else by row."""
    x, y = _numbers(places, "x").copy(), _numbers(places, "y").copy()
    lost = np.isnan(x + y)
    if not lost.any():
        return places
    if lost.all():
        source.refuse("no row has a position that can be used")
    along, limit, what = np.arange(len(x), dtype=float), float(MAX_GAP_ROWS), f"{MAX_GAP_ROWS} rows"
    if "time" in places and (np.diff(seconds := as_seconds(places["time"])) >= 0).all() and np.ptp(seconds):
        along, limit, what = seconds, MAX_GAP_SECONDS, f"{MAX_GAP_SECONDS:g} s"
    fixes = along[~lost]
    after = np.minimum(np.searchsorted(fixes, along), len(fixes) - 1)
    far = np.minimum(np.abs(fixes[after] - along), np.abs(along - fixes[np.maximum(after - 1, 0)])) > limit
    for part in (x, y):
        part[lost] = np.interp(along[lost], fixes, part[~lost])
    if filled := int((lost & ~far).sum()):
        source.note(f"{filled:,} of {len(x):,} rows had no position and were placed by the fixes around them")
    if far.any():
        detail = f"{far.sum():,} rows lay more than {what} from any fix"
        source.drop("position", detail, int(far.sum()) * readings_per_row)
    return places.assign(x=x, y=y)[~far]
