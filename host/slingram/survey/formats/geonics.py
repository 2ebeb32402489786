"""Geonics EM31 and EM38 in text: the loggers' G31 and M38 files, and tables exported from them."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from slingram.survey.decoding import find_encoding
from slingram.survey.formats import nmea
from slingram.survey.places import read_places
from slingram.survey.scales import ppm_per_reading
from slingram.survey.soundings import Channel, expand, numbered
from slingram.survey.source import Source, orientation_of
from slingram.survey.text import Table, key, lines
from slingram.survey.times import past_midnight
from slingram.survey.units import MILLISIEMENS, PPM, measure
from slingram_shared.instruments import Instrument

# QV1 and IH1 from the EM31's and EM38's export; CV-0.5m from the EM38-MK2's
_EXPORTED = re.compile(r"(?P<part>[qci])(?P<dipole>[vh])(?:1|(?P<spacing>1\.0|0\.5)m)")
_READING = re.compile(r"(?i)([SR])([VH])([01])([01])(?![^\s,;])")


@dataclass
class Log:
    """What a Geonics logger recorded. Each reading has a conductivity and an in-phase per spacing."""

    rows: list[dict[str, object]] = field(default_factory=list)
    values: list[list[float]] = field(default_factory=list)
    fixes: list[tuple[float, nmea.Fix]] = field(default_factory=list)
    line: str = "1"
    dipoles: str | None = None  # as the header states them

    def add(self, values: list[float], second: bool, **row: object) -> None:
        """A reading at `along` its line and `time` in seconds. A `second` one shares the station before."""
        self.values.append(values)
        self.rows.append({"line": self.line, "second": second and bool(self.rows), **row})

    def table(
        self, source: Source, meter: Instrument, spacings: list[float], dated: bool = False
    ) -> pd.DataFrame:
        """The survey table. With `dated`, times are seconds since 1970."""
        if not self.rows:
            source.refuse("holds no readings")
        places = pd.DataFrame(self.rows).astype({"line": "category"})
        second, along = places.pop("second").to_numpy(), places.pop("along").to_numpy(float)
        station = np.cumsum(~second) - 1
        first = np.flatnonzero(~second)[station]
        seconds = places["time"].to_numpy(float, copy=True)
        if self.fixes:
            places = places.assign(**nmea.positions(seconds[first], self.fixes))
        if "latitude" not in places or places["latitude"].isna().all():
            numbers = pd.to_numeric(places["line"].astype(str), errors="coerce")
            across = numbers if np.isfinite(numbers).all() else pd.factorize(places["line"])[0]
            places = places.assign(x=along[first], y=np.asarray(across, float))
            source.note("there are no GPS fixes, so x is the station along its line and y the line's number")
        places["time"] = np.round(seconds * 1e3).astype("datetime64[ms]") if dated else past_midnight(seconds)
        orientation = self._orientation(places.pop("orientation"), second.any(), source)
        values, height = np.array(self.values), source.carried(meter)
        channels = [
            _channel(
                source,
                meter,
                orientation,
                spacing,
                height,
                values[:, 2 * number],
                values[:, 2 * number + 1] * 1e3,
            )
            for number, spacing in enumerate(spacings)
        ]
        frame = expand(places.assign(station=numbered(station)), channels, source)
        source.numbered = True
        return frame

    def _orientation(self, recorded: pd.Series, paired: bool, source: Source) -> np.ndarray:
        """Each reading has its own, from a tilt switch that a sled can fool."""
        given = source.orientation
        if given and not paired and "orientation" not in source.shared:
            if changed := int((recorded != given).sum()):
                source.note(f"--orientation {given} replaces what was logged for {changed:,} readings")
            return np.full(len(recorded), given)
        if self.dipoles and not paired and (other := int((recorded != self.dipoles).sum())):
            source.note(
                f"the header says {self.dipoles}, but {other:,} of {len(recorded):,} readings were logged "
                "otherwise and are read so; --orientation sets them all"
            )
        return recorded.to_numpy(object)


def _channel(
    source: Source,
    meter: Instrument,
    orientation: object,
    spacing: float,
    height: float,
    conductivity: np.ndarray | None,
    inphase: np.ndarray | None,
) -> Channel:
    frequency = source.frequency or meter.coils[0][2]
    quadrature = None if conductivity is None else conductivity * ppm_per_reading("HCP", spacing, frequency)
    return Channel(orientation, spacing, frequency, height, inphase, quadrature)


def is_text_log(start: str) -> bool:
    """Readings such as "SV10 12.000 ...", for a station with vertical dipoles."""
    return bool(re.search(r'(?im)^[ \t"]*S[VH][01][01][ \t,;"]+-?\d+[.,]\d.*\d\d:\d\d:\d\d', start))


def read_text_log(source: Source) -> pd.DataFrame:
    """G31 has one spacing. M38 has 1 m, then 0.5 m, then their temperatures."""
    log, width, started = Log(), 0, False
    for number, text in enumerate(lines(source.path, find_encoding(source.path, source.encoding)), 1):
        commas_split = "." in text and ";" not in text
        words = re.split(r"[\s,]+" if commas_split else r"[\s;]+|,\s+", text.replace('"', " ").strip())
        words = [word.replace(",", ".") for word in words if word]
        if words[:1] in (["L"], ["l"]) and len(words) > 1:
            log.line = words[1]
        elif words and (reading := _READING.fullmatch(words[0])):
            try:
                hours, minutes, seconds = map(float, words[-1].split(":"))
                along, *values = map(float, words[1:-1])
                width = width or len(values)
                if (
                    len(values) != width
                    or width not in (2, 4, 6)
                    or not all(abs(v) < 1e6 for v in (along, hours, minutes, seconds, *values))
                ):
                    raise ValueError
            except ValueError:
                source.refuse("a reading must be a station, its values and a time", number)
            started = True
            log.add(
                values[:4],
                reading[1].upper() == "R",
                along=along,
                time=3600 * hours + 60 * minutes + seconds,
                orientation=orientation_of(reading[2]),
                marker=int(reading[4] if width == 2 else reading[3]),
            )
        elif started and words and words[0][0].upper() not in "LTBAZCSXO*#$@":
            source.refuse("the line is no record of a Geonics logger", number)
    if width > 2:
        return log.table(source, source.meter("em38", "em38-mk2"), [1.0, 0.5])
    meter = _single_pair(source)
    return log.table(source, meter, [meter.coils[-1][1]])


def _single_pair(source: Source) -> Instrument:
    """The EM31 and the EM38 write files alike."""
    if source.instrument is not None and source.instrument.name.startswith("em38"):
        return source.instrument
    if source.instrument is None:
        source.note("the meter was taken to be an EM31; --instrument em31-sh or em38 sets another")
    return source.meter("em31")


def is_export(names: list[str]) -> bool:
    """A table from Geonics' DAT programs, or from pyEM31."""
    keys = [key(name) for name in names]
    return {"appcond", "inph"} <= set(keys) or any(map(_EXPORTED.fullmatch, keys))


def read_export(table: Table, source: Source) -> pd.DataFrame:
    """Conductivity in mS/m and in-phase in ppt."""
    columns: dict[tuple[str | None, float | None], dict[str, str]] = {}
    for name in table.names:
        if match := _EXPORTED.fullmatch(key(name)):
            coil = orientation_of(match["dipole"]), float(match["spacing"]) if match["spacing"] else None
            columns.setdefault(coil, {})["i" if match["part"] == "i" else "q"] = name
    columns = columns or {(None, None): {"q": table.require("AppCond"), "i": table.require("Inph")}}
    meter = (
        source.meter("em38", "em38-mk2") if any(spacing for _, spacing in columns) else _single_pair(source)
    )
    orientations = source.settle("orientation", pd.Series([coil[0] for coil in columns], dtype=object), "HCP")
    height, channels = source.carried(meter), []
    for orientation, ((_, spacing), names) in zip(orientations, columns.items(), strict=True):
        conductivity = measure(table, names["q"], MILLISIEMENS) if "q" in names else None
        inphase = measure(table, names["i"], PPM, 1e3) if "i" in names else None
        channels.append(
            _channel(source, meter, orientation, spacing or meter.coils[-1][1], height, conductivity, inphase)
        )
    return expand(read_places(table, source), channels, source, table)
