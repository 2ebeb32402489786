"""The one exception for input that Slingram refuses."""

from os import PathLike


class InputError(ValueError):
    """Input that cannot be used. The command line prints it without a traceback and exits with 2."""

    def __init__(self, cause: str, file: str | PathLike[str] | None = None, line: int | None = None) -> None:
        self.cause, self.file, self.line = cause, file, line
        place = [str(file)] if file is not None else []
        if line is not None:
            place.append(f"line {line}")
        super().__init__(f"{', '.join(place)}: {cause}" if place else cause)
