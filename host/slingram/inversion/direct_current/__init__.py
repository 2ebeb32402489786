"""The ground under direct-current readings: layers under a sounding, or a section under a line."""

from slingram.inversion.direct_current.line import LineFit, invert_line
from slingram.inversion.direct_current.reference import reference_section
from slingram.inversion.direct_current.sounding import SoundingFit, invert_sounding

__all__ = ["LineFit", "SoundingFit", "invert_line", "invert_sounding", "reference_section"]
