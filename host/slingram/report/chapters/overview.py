"""The top of the report: what was surveyed and found, in plain words, and what to beware of."""

from pathlib import PurePath

import numpy as np

from slingram.report.chapters.ground import Ground
from slingram.report.geometry import layers
from slingram.report.geometry.track import ORDER
from slingram.report.view import View
from slingram.report.wording import between, counted, listed, number, percent

_METHODS = {
    1: "a layered (1D) model under each sounding",
    2: "a 2D model, which takes the ground to continue unchanged on both sides of the line",
    3: "a 3D model",
}
_NEGATIVE_SHARE = 0.05  # of a series; fewer are stray metal


def heading(view: View) -> str:
    """A title from the files that were read."""
    return listed([PurePath(source).name for source in view.survey.sources], 3) or "Ground conductivity"


def figures(view: View, ground: Ground) -> list[tuple[str, str]]:
    """The few numbers that a reader looks for first, each with its label."""
    result, doi = view.result, ground.doi[np.isfinite(ground.doi)]
    found = [
        (f"{view.station_count:,}", "sounding" + "s" * (view.station_count != 1)),
        (between(*_range(ground)), "mS/m, most of the ground"),
    ]
    if len(doi):
        found.append((f"{number(np.median(doi), 2)} m", "depth of investigation"))
    return [*found, (number(result.chi2), f"χ² per reading; {number(result.rms_ppm)} ppm rms")]


def paragraphs(view: View, ground: Ground) -> list[str]:
    """The survey, the ground and the fit."""
    return [_survey(view), _ground(ground), _fit(view)]


def _survey(view: View) -> str:
    layout = view.layout
    where = ""
    if layout.kind == "area":
        area = layout.rasters[0].area
        where = (
            f" over {number(area / 1e4, 2)} ha"
            if area >= 5000
            else f" over {number(float(f'{area:.2g}'))} m²"
        )
    elif layout.tracks and layout.tracks[0].axis != ORDER:
        which, position = view.on_tracks
        known = which >= 0
        starts, ends = np.full(len(layout.tracks), np.inf), np.full(len(layout.tracks), -np.inf)
        np.minimum.at(starts, which[known], position[known])
        np.maximum.at(ends, which[known], position[known])
        lengths = {
            track.line: max(end - start, 0)
            for track, start, end in zip(layout.tracks, starts, ends, strict=True)
        }
        where = f" along {number(sum(lengths.values()))} m" + f" in {len(lengths)} lines" * (len(lengths) > 1)
    epochs = f", in {len(layout.epochs)} epochs" * (len(layout.epochs) > 1)
    pairs = {(one.orientation, one.spacing) for one in view.series}
    orientations = listed(sorted({orientation for orientation, _ in pairs}))
    spacings, heights = [spacing for _, spacing in pairs], view.survey.column("height")
    frequencies = {one.frequency / 1000 for one in view.series}
    at = f"{between(min(frequencies), max(frequencies), 4)} kHz"
    at = at if len(frequencies) == 1 else f"{len(frequencies)} frequencies from {at}"
    held = (
        f"{between(heights.min(), heights.max(), 3)} m above the ground" if heights.any() else "on the ground"
    )
    apart = between(min(spacings), max(spacings), 3)
    return (
        f"The survey has {counted(view.station_count, 'sounding')}{where}{epochs}. It was read with "
        f"{counted(len(pairs), 'coil pair')} ({orientations}, {apart} m apart) "
        f"at {at}, {held}, and inverted for {_METHODS[view.result.dim]}."
    )


def _range(ground: Ground) -> tuple[float, float]:
    values, seen = layers.conductivity(ground.sample.resistivity), layers.seen(ground.sample)
    low, high = np.nanpercentile(values[seen] if seen.any() else values, [5, 95])
    return low, high


def _ground(ground: Ground) -> str:
    (low, high), cells = _range(ground), ground.sample
    text = f"Most of the ground that it sees has a conductivity of {between(low, high)} mS/m "
    text += f"(a resistivity of {between(1000 / high, 1000 / low)} ohm-m)."
    if (deepest := int((layers.seen(cells).mean(axis=0) > 0.5).sum()) - 1) > 0:
        top, bottom = np.median(layers.conductivity(cells.resistivity[:, [0, deepest]]), axis=0)
        depth = number(np.median(cells.top[:, deepest]), 2)
        text += f" The median is {number(top, 2)} mS/m at the surface, and {number(bottom, 2)} mS/m "
        text += f"in the layer that starts {depth} m down."
    if np.isfinite(ground.doi).any():
        text += (
            f" The readings say little about the ground below about {number(np.nanmedian(ground.doi), 2)} m."
        )
    return text


def _fit(view: View) -> str:
    result = view.result
    fitted = np.isfinite(result.errors)
    parts = [name for name, used in zip(("in-phase", "quadrature"), fitted.any(axis=0), strict=True) if used]
    size = np.sqrt(np.mean(view.survey.values[fitted] ** 2))
    share = f" ({number(100 * result.rms_ppm / size, 2)}% of their size)" if size else ""
    text = f"The model reproduces the {listed(parts)} readings to {number(result.rms_ppm)} ppm rms{share}"
    ratio = number(np.sqrt(result.chi2), 2)
    text += (
        ", which is within their errors." if result.chi2 <= 1.3 else f", which is {ratio} times their errors."
    )
    if not np.isfinite(view.survey.errors[fitted]).any():
        text += " The survey states no errors, so these were estimated, and χ² is no independent check."
    if len(result.offsets):
        text += " The meter's offsets were solved for along with the model."
    return text


def warnings(view: View) -> list[str]:
    """The inversion's warnings, and one on negative readings if it gave none."""
    found = list(view.result.warnings)
    unexplained = []
    for series in view.with_quadrature:
        observed = view.observed(series, 1)
        # A model can predict a negative reading: through an offset, or over very conductive ground.
        count = np.count_nonzero((observed < 0) & ~(view.result.predicted[series.rows, 1] < 0))
        if count > _NEGATIVE_SHARE * np.isfinite(observed).sum():
            share = np.count_nonzero(observed < 0) / np.isfinite(observed).sum()
            unexplained.append(f"{percent(share)} of those of {series.name}")
    if unexplained and not any("negative" in warning.lower() for warning in found):
        found.append(
            f"Some quadrature readings are negative where the model's cannot be: {listed(unexplained, 4)}. "
            "That points to an error in the meter's zero, or to metal. It pulls the model towards too low "
            "a conductivity at the depths those coils see, so trust patterns there more than values."
        )
    return found
