"""The kinds of survey that a file may hold: coil pairs, impedances, or a grounded wire's field."""

from typing import TypeAlias

from slingram.survey.impedance.model import ImpedanceSurvey
from slingram.survey.model import Survey
from slingram.survey.wire.model import WireSurvey

AnySurvey: TypeAlias = Survey | ImpedanceSurvey | WireSurvey
