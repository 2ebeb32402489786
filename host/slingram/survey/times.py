"""Times as loggers and spreadsheets write them: seconds, a clock's reading, or a date and a time."""

import re
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from slingram.survey import cells

DAY = 86400.0

_CLOCK = r"^(?:(?P<h>\d{1,3}):)?(?P<m>\d{1,2}):(?P<s>\d{1,2}(?:[.,]\d*)?)\s*(?P<half>[ap]\.?m\.?)?$"
_NUMERIC_DATE = r"^(\d{1,2})([./-])(\d{1,2})[./-](\d{4}|\d{2})(?=$|[\sT,])"

Times = NDArray[np.float64] | NDArray[np.datetime64]


def read_times(column: pa.ChunkedArray, decimal: str | None, note: Callable[[str], None]) -> Times | None:
    """Seconds or datetime64; None where the column holds something else, such as "morning"."""
    try:
        cells.to_numbers(column.slice(0, 64), decimal)
        return cells.to_numbers(column, decimal)
    except cells.CellError:
        labels = cells.to_labels(column)
    text = pa.array(labels.categories.to_numpy(object), pa.string())
    values: Times | None = _clock(text)
    if values is None:
        values = _moments(text, note)
    if values is None:
        return None
    times = np.append(values, np.array(["NaT" if values.dtype.kind == "M" else np.nan], values.dtype))
    return times[labels.codes] if values.dtype.kind == "M" else past_midnight(times[labels.codes])


def _clock(text: pa.Array) -> NDArray[np.float64] | None:
    parts = pc.extract_regex(pc.ascii_lower(text), _CLOCK)
    if parts.null_count:
        return None
    hours, minutes, seconds = (cells.to_numbers(pa.chunked_array([parts.field(name)]), ",") for name in "hms")
    if np.isnan(hours).any() and not pc.any(pc.match_substring_regex(parts.field("s"), "[.,]")).as_py():
        short = np.isnan(hours)  # 10:44 is hours and minutes, and 31:54.2 minutes and seconds
        hours[short], minutes[short], seconds[short] = minutes[short], seconds[short], 0
    half = pc.utf8_slice_codeunits(parts.field("half"), 0, 1).to_numpy(zero_copy_only=False)
    hours = np.where(half == "", np.nan_to_num(hours), hours % 12 + 12 * (half == "p"))
    return np.round(3600 * hours + 60 * minutes + seconds, 6)


def past_midnight(seconds: NDArray[np.float64]) -> NDArray[np.float64]:
    """Seconds of the day, counted on where the clock starts again."""
    known = np.isfinite(seconds)
    steps = np.diff(seconds[known], prepend=seconds[known][:1])
    seconds[known] += DAY * np.cumsum((steps < -0.75 * DAY).astype(int) - (steps > 0.75 * DAY))
    return seconds


def _moments(text: pa.Array, note: Callable[[str], None]) -> NDArray[np.datetime64] | None:
    """Dates with or without a time. Those with a zone are given in UTC."""
    words = text.to_pandas().str.replace(r"(:\d\d),(\d)", r"\1.\2", regex=True)
    if re.match(_NUMERIC_DATE, words.iloc[0]):
        words = _year_first(words, note)
    if not re.search(r"\d{4}|\d.*[A-Za-z]{3}.*\d", words.iloc[0]):
        return None
    for form in ("ISO8601", None, "mixed"):
        try:
            with warnings.catch_warnings(action="ignore"):
                moments = pd.to_datetime(words, format=form, utc=True)
            return moments.dt.tz_localize(None).to_numpy("datetime64[us]")
        except (ValueError, OverflowError):
            continue
    return None


def _year_first(words: pd.Series, note: Callable[[str], None]) -> pd.Series:
    """Day and month in the order that the column proves; else the day first, as most of the world has it."""
    parts = words.str.extract(_NUMERIC_DATE)
    first, second = pd.to_numeric(parts[0]), pd.to_numeric(parts[2])
    month_first = second.max() > 12 >= first.max()
    if max(first.max(), second.max()) <= 12 and (first != second).any() and parts[1].iloc[0] != ".":
        note(f"dates such as {words.iloc[0].split()[0]} were read with the day first")
    day, month = (parts[2], parts[0]) if month_first else (parts[0], parts[2])
    year = parts[3].where(parts[3].str.len() == 4, "20" + parts[3])
    rest = words.str.replace(_NUMERIC_DATE + ",?", "", regex=True)
    return (year + "-" + month.str.zfill(2) + "-" + day.str.zfill(2) + rest).fillna(words)


def are_serial_dates(numbers: NDArray[np.float64]) -> bool:
    """Whether numbers are days from 1982 to 2064: as seconds, they would step faster than any meter reads."""
    known = np.unique(numbers[:2000][np.isfinite(numbers[:2000])])
    inside = len(known) > 1 and np.nanmin(numbers) > 3e4 and np.nanmax(numbers) < 6e4
    return bool(inside and np.quantile(np.diff(known), 0.5, method="lower") < 2e-3)


def from_serial_dates(days: NDArray[np.float64]) -> NDArray[np.datetime64]:
    """Excel counts from the last day but one of 1899, since it takes 1900 for a leap year."""
    return on_dates(np.array(["1899-12-30"], "datetime64[D]"), np.round(days * DAY, 3))


def on_dates(dates: NDArray[np.datetime64], seconds: NDArray[np.float64]) -> NDArray[np.datetime64]:
    """Seconds counted from the start of each date."""
    return dates.astype("datetime64[D]") + np.round(seconds * 1e6).astype("timedelta64[us]")


def as_seconds(times: pd.Series) -> NDArray[np.float64]:
    """A survey's `time` as seconds; dated ones count from the first day's midnight."""
    if pd.api.types.is_datetime64_any_dtype(times):
        if times.isna().all():
            return np.full(len(times), np.nan)
        times = (times - times.min().normalize()).dt.total_seconds()
    return times.to_numpy(dtype=float, na_value=np.nan)
