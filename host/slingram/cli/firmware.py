"""`slingram firmware`: compile the firmware, and put it on a board."""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from slingram.cli.console import progress, say
from slingram.errors import InputError

if TYPE_CHECKING:
    from slingram_shared.settings import Settings

app = typer.Typer(no_args_is_help=True, help="Compile the meter's firmware, and put it on a board.")

SettingsFile = Annotated[Path | None, typer.Argument(metavar="METER.toml", help="The meter's settings.")]
Instrument = Annotated[
    str | None, typer.Option(metavar="NAME", help="Take coils and height from a known meter.")
]
Port = Annotated[
    str | None,
    typer.Option(metavar="DEVICE", help="The board's serial device, if more than one is plugged in."),
]


def meter_settings(
    file: Path | None, instrument: str | None, broker: str | None = None
) -> tuple[dict[str, Any], "Settings"]:
    """What the options say, with the file's settings over the instrument's."""
    from slingram.rig import settings

    entries = (settings.of_instrument(instrument) if instrument else {}) | (
        settings.read(file) if file else {}
    )
    return settings.checked(settings.with_broker(entries, broker), file)


@app.command()
def build(
    output: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="A new or empty folder.")],
    settings: SettingsFile = None,
    instrument: Instrument = None,
) -> None:
    """Cross-compile the firmware into a folder, to be copied to a board's root."""
    from slingram.rig import building

    entries, _ = meter_settings(settings, instrument)
    try:
        if output.exists() and not (output.is_dir() and not any(output.iterdir())):
            raise InputError("is there already; name a new or empty folder", output)
        output.resolve().parent.mkdir(parents=True, exist_ok=True)
        with progress("Compiling"), tempfile.TemporaryDirectory(dir=output.resolve().parent) as scratch:
            sizes = [file.stat().st_size for file in building.build(entries, Path(scratch, "build"))]
            output.mkdir(exist_ok=True)
            for part in Path(scratch, "build").iterdir():
                part.rename(output / part.name)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", output) from None
    say(f"Wrote {output}: {len(sizes)} files, {sum(sizes) / 1024:.0f} KiB")


@app.command()
def deploy(settings: SettingsFile = None, instrument: Instrument = None, port: Port = None) -> None:
    """Compile the firmware, copy it to a board that runs MicroPython, and restart the board.

    The board's log and calibration stay.
    """
    from slingram.rig import building

    entries, _ = meter_settings(settings, instrument)
    device = _device(port)
    with progress("Deploying"), tempfile.TemporaryDirectory() as scratch:
        count = len(building.build(entries, Path(scratch)))
        building.deploy(Path(scratch), device)
    say(f"Copied {count} files to {device}, and restarted it")


def _device(port: str | None) -> str:
    from slingram.service.serial_link import find_ports

    ports = [port] if port else find_ports()
    if len(ports) != 1:
        seen = (
            f"there are several boards: {', '.join(ports)}" if ports else "no MicroPython board is plugged in"
        )
        raise InputError(f"{seen}; name the device with --port")
    return ports[0]
