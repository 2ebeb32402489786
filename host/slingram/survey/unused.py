"""Options that describe coil readings mean nothing to another method's files, and must not pass unseen."""

from dataclasses import is_dataclass
from typing import Any

from slingram.survey.source import Source

_FOR_COILS = ("instrument", "orientation", "vendor_calibration")


def refuse_unused(source: Source, options: dict[str, Any], process: object, method: str) -> None:
    """Refuse the first that is set of `options`, the source's options for coils, and the processing steps."""
    options = options | {name: getattr(source, name) for name in _FOR_COILS}
    options |= vars(process) if is_dataclass(process) else {"process": process}
    if given := [name.replace("_", "-") for name, value in options.items() if value]:
        source.refuse(f"--{given[0]} does not apply to {method}")
