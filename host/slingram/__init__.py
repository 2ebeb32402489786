"""Slingram: small-loop electromagnetic surveys, from coil voltage to a picture of the ground.

The names in ``__all__`` are the public API. They load on first use, so that ``slingram --help``
does not wait for numba and pandas.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOME = {
    "Block": "slingram.survey.earth",
    "Earth": "slingram.survey.earth",
    "InputError": "slingram.errors",
    "Layer": "slingram.survey.earth",
    "Processing": "slingram.survey.processing",
    "Result": "slingram.inversion.result",
    "Survey": "slingram.survey.model",
    "invert": "slingram.inversion.invert",
    "load": "slingram.report.folder",
    "read": "slingram.survey.read",
    "read_model": "slingram.survey.earth_file",
    "write_table": "slingram.survey.write",
    "save": "slingram.report.folder",
}

__all__ = [
    "Block",
    "Earth",
    "InputError",
    "Layer",
    "Processing",
    "Result",
    "Survey",
    "forward",
    "invert",
    "load",
    "read",
    "read_model",
    "write_table",
    "save",
]


def __getattr__(name: str) -> Any:
    if name == "forward":  # the physics package, which is callable
        return import_module("slingram.forward")
    if name not in _HOME:
        raise AttributeError(f"module 'slingram' has no attribute {name!r}")
    return getattr(import_module(_HOME[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
