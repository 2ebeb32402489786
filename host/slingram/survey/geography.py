"""Latitude and longitude in any spelling, and their projection to metres."""

from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from slingram.errors import InputError
from slingram.survey import cells

if TYPE_CHECKING:
    from pyproj import CRS

WGS84 = "EPSG:4326"
MAX_SCALE_ERROR = 0.01  # a projection's metres must be ground metres to this share

Numbers = NDArray[np.float64]

_PART = r"\d+(?:[.,]\d*)?"
_ANGLE = (
    rf"^(?P<before>[NSEW]?)\s*(?P<sign>[-+−]?)(?P<degrees>{_PART})(?:[°ºD:\s]+(?P<minutes>{_PART})"
    rf"(?:['′’M:\s]+(?P<seconds>{_PART}))?)?[°º'′’\"″”\s,]*(?P<after>[NSEW]?)$"
)


def read_angles(column: pa.ChunkedArray) -> tuple[Numbers, str, bool]:
    """Signed numbers, the hemisphere letters met, and whether the numbers are NMEA's ddmm.mmm."""
    decimal = "." if pc.any(pc.match_substring(column, ".")).as_py() else ","  # an angle has no thousands
    try:
        cells.to_numbers(column.slice(0, 64), decimal)
        values = cells.to_numbers(column, decimal)
        return values, "", _mostly(np.abs(values[np.nan_to_num(values) != 0]) > 360)
    except cells.CellError:
        pass
    text = pc.utf8_upper(pc.utf8_trim_whitespace(column.combine_chunks()))
    parts = pc.extract_regex(text, _ANGLE)
    unread = pc.and_(pc.is_null(parts), pc.match_substring_regex(text, r"\d"))  # words mean no fix
    if (row := pc.index(unread, True).as_py()) >= 0:
        raise cells.CellError(f"{cells.shown(column[row].as_py())} is not a latitude or longitude", row)
    part = {name: pc.struct_field(parts, name) for name in parts.type.names}
    degrees, minutes, seconds = (
        cells.to_numbers(pa.chunked_array([pc.replace_substring(part[name], ",", ".")]))
        for name in ("degrees", "minutes", "seconds")
    )
    marks = pc.fill_null(pc.binary_join_element_wise(part["before"], part["sign"], part["after"], ""), "")
    south_or_west = pc.match_substring_regex(marks, "[-−SW]").to_numpy(zero_copy_only=False)
    values = degrees + np.nan_to_num(minutes) / 60 + np.nan_to_num(seconds) / 3600
    padded = pc.fill_null(pc.match_substring_regex(part["degrees"], r"^\d{4}"), False)
    nmea = _mostly((padded.to_numpy(zero_copy_only=False) | (degrees > 360))[np.nan_to_num(degrees) != 0])
    letters = "".join(filter(str.isalpha, "".join(pc.unique(marks).to_pylist())))
    return np.where(south_or_west, -values, values), letters, nmea


def _mostly(flags: NDArray[np.bool_]) -> bool:
    return bool(2 * flags.sum() > len(flags))


def from_nmea(values: Numbers) -> Numbers:
    """Degrees from ddmm.mmm; infinite where the minutes reach 60."""
    degrees, minutes = np.divmod(np.abs(values), 100)
    return np.where(minutes >= 60, np.inf, np.sign(values) * (degrees + minutes / 60))


def find_crs(name: str | int, option: str) -> "CRS":
    """A coordinate system from an EPSG code, or anything else that PROJ knows."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    text = str(name).strip()
    try:
        crs = CRS.from_user_input(f"EPSG:{text}" if text.isdigit() else text)
    except (CRSError, ValueError):
        raise InputError(
            f"{option}: {text[:60]!r} is no known coordinate system; give one like EPSG:32630"
        ) from None
    if not (crs.is_projected or crs.is_geographic):
        raise InputError(f"{option}: {crs.name} has no map coordinates")
    return crs


def local_utm(latitude: Numbers, longitude: Numbers) -> str:
    """The UTM zone at the middle of a survey, or the polar projection beyond its reach."""
    middle = float(np.nanmedian(latitude))
    if middle > 84 or middle < -80:
        return "EPSG:5041" if middle > 0 else "EPSG:5042"
    known = np.sort(longitude[np.isfinite(longitude)])  # a real value: a mean would fail at the date line
    zone = int((known[len(known) // 2] + 180) % 360 // 6) + 1
    return f"EPSG:{(32600 if middle >= 0 else 32700) + zone}"


def transform(x: Numbers, y: Numbers, source: str, target: str) -> tuple[Numbers, Numbers]:
    """Easting or longitude, then northing or latitude, from one system to another; NaN where that fails."""
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        transformer = Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        raise InputError(f"there is no way from {source[:60]} to {target[:60]}") from None
    # A one-element array would be taken for a scalar.
    east, north = (part[:-1] for part in transformer.transform(np.append(x, np.nan), np.append(y, np.nan)))
    good = np.isfinite(east) & np.isfinite(north)
    return np.where(good, east, np.nan), np.where(good, north, np.nan)


def is_true_to_scale(crs: str, latitude: Numbers, longitude: Numbers) -> bool:
    """Whether a step of one unit on the map is a metre on the ground here, as Mercator's is not."""
    from pyproj import Geod

    row = np.flatnonzero(np.isfinite(latitude + longitude))
    here = np.full(3, longitude[row[len(row) // 2]]), np.full(3, latitude[row[len(row) // 2]])
    east, north, _ = Geod(ellps="WGS84").fwd(*here, np.array([0.0, 0.0, 90.0]), np.array([0.0, 10.0, 10.0]))
    x, y = transform(east, north, WGS84, crs)
    return bool((np.abs(np.hypot(x[1:] - x[0], y[1:] - y[0]) / 10 - 1) < MAX_SCALE_ERROR).all())
