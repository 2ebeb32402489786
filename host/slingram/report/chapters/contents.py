"""The report of an inversion: its chapters, in order."""

import warnings
from collections.abc import Callable, Iterable, Sequence

from slingram.report.canvas import styled
from slingram.report.chapters import appraisal, change, data, fit, model, overview, record, solution
from slingram.report.chapters.ground import Ground
from slingram.report.extras import Extra
from slingram.report.page import chapter_of, render
from slingram.report.parts import Chapter, Part
from slingram.report.view import View

_CHAPTERS: dict[str, Callable[[Ground], Iterable[Part]]] = {
    "Model": model.parts,
    "Change with time": change.parts,
    "Depth of investigation": appraisal.parts,
    "Data": data.parts,
    "Fit": fit.parts,
    "Offsets": solution.offsets,
    "Convergence": solution.convergence,
    "Processing and settings": record.parts,
}


def report_of(view: View, title: str | None, extras: Sequence[Extra], files: Sequence[str]) -> bytes:
    """Draw every chapter and return the page. `files` are named at its foot."""
    ground = Ground(view)
    with styled():
        chapters = [chapter_of(extra) for extra in extras]
        chapters += [_chapter(name, parts, ground) for name, parts in _CHAPTERS.items()]
    return render(
        title or overview.heading(view),
        chapters,
        headlines=overview.figures(ground),
        summary=overview.paragraphs(ground),
        warnings=overview.warnings(view),
        files=files,
    )


def _chapter(title: str, parts: Callable[[Ground], Iterable[Part]], ground: Ground) -> Chapter:
    chapter = Chapter(title)
    try:
        for part in parts(ground):
            chapter.parts.append(part)
    except Exception as error:  # a picture that fails must not cost the user an hour's inversion
        message = f"Part of the report's chapter “{title}” could not be drawn: {error!r}."
        warnings.warn(message, RuntimeWarning, stacklevel=2)
        chapter.parts.append(f"{message} The other files in the folder are complete.")
    return chapter
