"""A row per station and a column per coil pair: EMagPy's CSV, and EM34 readings typed into a spreadsheet."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np
import pandas as pd

from slingram.survey.places import read_places
from slingram.survey.scales import chosen_scale, ppm_per_reading
from slingram.survey.soundings import Channel, expand
from slingram.survey.source import Source, orientation_of
from slingram.survey.text import Table
from slingram.survey.units import METRES, MILLISIEMENS, PPM, measure

_NUMBER = r"(\d+(?:[.,]\d*)?(?:e\+?\d+)?|\.\d+)"
_EMAGPY = re.compile(rf"(hcp|vcp|prp|perp)?{_NUMBER}m?(?:f{_NUMBER})?(?:h{_NUMBER})?(inph|quad|err)?")
_FILLERS = {
    *("m", "ms", "s", "ec", "eca", "cond", "conductivity", "apparent", "sigma", "σ", "σa", "a", "reading"),
    *("dipole", "dipoles", "mode", "spacing", "separation", "coil", "at", "metres", "meters"),
}
_EM34_SPACINGS = (10.0, 20.0, 40.0)


class Coil(NamedTuple):
    """What a column's name states; None for what it leaves out."""

    orientation: str | None
    spacing: float
    frequency: float | None = None
    height: float | None = None


def parse_name(name: str) -> tuple[Coil, str] | None:
    """The coil pair and the quantity ("", "inph", "quad" or "err") of a column of readings."""
    plain = unicodedata.normalize("NFKC", name).casefold()
    bare = re.sub(r"[\s_-]|[(\[][^()\[\]]*[)\]]\s*$", "", plain)
    if (match := _EMAGPY.fullmatch(bare)) and match[1]:
        spacing, frequency, height = (part and float(part.replace(",", ".")) for part in match.group(2, 3, 4))
        return Coil(orientation_of(match[1]), float(spacing), frequency, height), match[5] or ""  # type: ignore[arg-type]
    words = re.findall(r"[^\W\d_]+|\d+(?:[.,]\d+)?", re.sub(r"em[ -]?34(-3)?", "", plain))
    numbers = [float(word.replace(",", ".")) for word in words if word[0].isdigit()]
    others = [word for word in words if not word[0].isdigit() and word not in _FILLERS]
    orientation = orientation_of("".join(others))
    if len(numbers) != 1 or (others and not orientation) or not (others or "m" in words):
        return None
    if numbers[0] in _EM34_SPACINGS or "".join(others) in ("hcp", "vcp", "prp", "hd", "vd"):
        return Coil(orientation, numbers[0]), ""
    return None


def is_wide_table(names: list[str]) -> bool:
    """Any column that names a coil pair."""
    return any(parse_name(name) for name in names if len(name) < 80)


def read_wide_table(table: Table, source: Source) -> pd.DataFrame:
    """Conductivity is in mS/m, `_inph` and `_quad` in ppt, and `_err` in mS/m."""
    coils: dict[Coil, dict[str, str]] = {}
    for name in table.names:
        if parsed := parse_name(name):
            coil, quantity = parsed
            if quantity in coils.setdefault(coil, {}):
                table.refuse(f"the columns {coils[coil][quantity]!r} and {name!r} name the same coil pair")
            if coil.spacing <= 0 or coil.frequency == 0:
                table.refuse(f"the column {name!r} needs a spacing and a frequency above zero")
            if (
                re.search(r"(?i)(?<![a-z])(h|v|horizontal|vertical)(?![a-z])", name)
                and "cp" not in name.lower()
            ):
                source.note("H and V were taken to describe the dipoles: H is VCP and V is HCP")
            coils[coil][quantity] = name
    for coil in [coil for coil in coils if coil.frequency is None and not coils[coil].keys() & {"", "quad"}]:
        fuller = [other for other in coils if other[:2] == coil[:2] and other != coil]
        if len(fuller) == 1:  # HCP0.32_inph beside HCP0.32f30000h0
            coils[fuller[0]] |= coils.pop(coil)
    channels = _channels(list(coils), table, source)
    for channel, names in zip(channels, coils.values(), strict=True):
        _fill(channel, names, table, source)
    return expand(read_places(table, source), channels, source, table)


def _channels(coils: list[Coil], table: Table, source: Source) -> list[Channel]:
    stated = pd.DataFrame(coils).astype({"orientation": object, "frequency": float, "height": float})
    if stated["frequency"].isna().any():
        spacings = list(stated["spacing"])
        stated["frequency"] = [
            coil.frequency or source.frequency_of(coil.spacing, spacings) for coil in coils
        ]
    orientations = source.settle("orientation", stated["orientation"], "HCP")
    frequencies = source.settle("frequency", stated["frequency"])
    if stated["height"].isna().all() and (name := table.find("height", "height_m")):
        measured = source.settle("height", pd.Series(measure(table, name, METRES))).to_numpy()
        table.check(measured >= 0, "height cannot be negative: it counts up from the ground")
        heights = [measured] * len(coils)
    else:
        heights = list(source.settle("height", stated["height"], 0.0))
    return [
        Channel(*parts) for parts in zip(orientations, stated["spacing"], frequencies, heights, strict=True)
    ]


def _fill(channel: Channel, names: dict[str, str], table: Table, source: Source) -> None:
    if "inph" in names:
        channel.inphase = measure(table, names["inph"], PPM, 1e3)
    if "quad" in names:
        channel.quadrature = measure(table, names["quad"], PPM, 1e3)
    if "err" in names or ("" in names and "quad" not in names):
        scale = ppm_per_reading(channel.orientation, channel.spacing, channel.frequency, chosen_scale(source))
        if "" in names and "quad" not in names:
            channel.quadrature = scale * measure(table, names[""], MILLISIEMENS)
        if "err" in names and "%" in names["err"] and channel.quadrature is not None:
            channel.quadrature_error = np.abs(channel.quadrature * table.numbers(names["err"]) / 100)
        elif "err" in names:
            source.note("the _err columns were taken in mS/m; for percent, end their names in ' (%)'")
            channel.quadrature_error = scale * np.abs(measure(table, names["err"], MILLISIEMENS))
