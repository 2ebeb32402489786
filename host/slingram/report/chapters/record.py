"""What was assumed, done and set, so that the work can be checked and repeated."""

import json
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

from slingram.inversion.result import Result
from slingram.report.files.tables import all_notes, plain
from slingram.report.parts import Part, Points, Table

_LONGEST_SETTING = 200  # characters


def parts(result: Result) -> Iterator[Part]:
    """The chapter's content."""
    survey = result.survey
    if notes := all_notes(result):
        yield Points("Assumptions and choices", notes)
    if survey.steps:
        rows = [[step.name, step.detail, f"{step.dropped:,}"] for step in survey.steps]
        yield Table(["Step", "Detail", "Rows dropped"], rows, "Processing, in order.", labels=2)
    else:
        yield "The readings were inverted as read: no processing was applied and none was dropped."
    rows = [[name, _text(value)] for name, value in plain(result.settings).items() if value is not None]
    rows.append(["coordinates", survey.crs or "a local grid"])
    yield Table(
        ["Setting", "Value"], rows, "Settings. Those not listed were left to the inversion.", labels=2
    )
    if survey.sources:
        yield Points("Read from", [PurePath(source).name for source in survey.sources])
    yield (
        "HCP, VCP and PRP are horizontal coplanar, vertical coplanar and perpendicular coils. A reading in "
        "ppm is the ground's field in millionths of the transmitter's. Depths are below the surface. "
        "Colour scales and profiles leave out the most extreme values."
    )


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        text = ", ".join(map(_text, value[:_LONGEST_SETTING]))
    elif isinstance(value, dict):
        text = json.dumps(value, ensure_ascii=False)
    else:
        text = f"{value:.6g}" if isinstance(value, float) else str(value)
    return text if len(text) <= _LONGEST_SETTING else text[:_LONGEST_SETTING] + "…"
