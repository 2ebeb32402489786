"""Readings and soundings as the page draws them."""

import json
from pathlib import Path
from typing import Any

from slingram.survey.recording_file import snapshot
from slingram_shared import lin, protocol
from slingram_shared.messages import FREQUENCY_HZ, INPHASE_PPB, QUADRATURE_PPB, SPACING_MM

MOST_POINTS = 4000  # in one answer; a longer history is thinned evenly

_THINNED = """
SELECT id, message, model FROM records LEFT JOIN soundings USING (id) WHERE id IN (
    SELECT id FROM (
        SELECT id, row_number() OVER (ORDER BY id) AS place, count(*) OVER () AS total
        FROM records WHERE meter = :meter AND station IS NOT NULL AND {which})
    WHERE (total - place) % ((total - 1) / :most + 1) = 0)
ORDER BY boot, seq
"""


def position(reading: dict[str, Any]) -> dict[str, Any]:
    """By tape in metres, and by GPS as latitude and longitude or None."""
    fix = reading["gps"] and [angle / 1e7 for angle in reading["gps"][:2]]
    return {"x": reading["x_mm"] / 1000, "y": reading["y_mm"] / 1000, "gps": fix}


def point(reading: dict[str, Any], number: int | None = None) -> dict[str, Any]:
    """A reading in metres, degrees, ppm and LIN mS/m. `number` is its row in the recording."""
    channels = []
    for row in reading["channels"]:
        spacing, quadrature = row[SPACING_MM] / 1000, row[QUADRATURE_PPB] / 1000
        conductivity = round(1000 * lin.conductivity(quadrature, spacing, row[FREQUENCY_HZ]), 3)
        channels.append(
            [row[0], spacing, row[FREQUENCY_HZ], row[INPHASE_PPB] / 1000, quadrature, conductivity]
        )
    return {
        "id": number,
        **{name: reading[name] for name in ("meter", "boot", "line", "station")},
        "seq": reading["seq"] if number else None,
        **position(reading),
        "height": reading["height_mm"] / 1000,
        "flags": protocol.flag_names(reading["flags"]),
        "channels": channels,
    }


def history(recording: Path, meter: str, line: str | None) -> bytes:
    """As JSON: one line's readings and soundings, or without `line` all the meter's readings."""
    query = _THINNED.format(which="1" if line is None else "line = :line")
    readings, soundings = [], []
    with snapshot(recording) as database:
        for number, text, model in database.execute(
            query, {"meter": meter, "line": line, "most": MOST_POINTS}
        ):
            readings.append(json.dumps(point(json.loads(text), number), separators=(",", ":")))
            if model and line is not None:
                soundings.append(model)
    return f'{{"readings":[{",".join(readings)}],"soundings":[{",".join(soundings)}]}}'.encode()
