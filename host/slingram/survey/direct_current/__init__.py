"""Direct-current references: four-electrode readings, and resistivity sections."""

from slingram.survey.direct_current.model import DirectCurrentSurvey
from slingram.survey.direct_current.read import read_direct_current
from slingram.survey.direct_current.section import ResistivitySection, read_section

__all__ = ["DirectCurrentSurvey", "ResistivitySection", "read_direct_current", "read_section"]
