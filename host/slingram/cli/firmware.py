"""`slingram firmware`: compile the firmware, and put it or a calibration on a board."""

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

_ANSWER_SECONDS = 10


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


@app.command()
def calibrate(
    file: Annotated[Path, typer.Argument(metavar="CALIBRATION", help="A file, or the preset cs60 or ce120.")],
    port: Port = None,
) -> None:
    """Store a calibration in a running meter. A correction is folded into the set that it has."""
    from slingram.rig import Client
    from slingram.service.serial_link import SerialLink
    from slingram.survey.calibration_file import load_calibration
    from slingram_shared.calibration import Calibration, CalibrationError
    from slingram_shared.protocol import FrameError

    found, link = load_calibration(file), SerialLink(_device(port))
    if not link.connected:
        raise InputError(link.problem, link.port)
    with Client(link, acknowledge=False, timeout=_ANSWER_SECONDS) as meter:
        try:
            status = meter.wait("status")  # nothing is sent to a device that is not a meter
            if not any(found.find(turn, mm / 1000, hertz) for turn, mm, hertz, *_ in status["channels"]):
                raise InputError(f"has none of the channels of meter {status['meter']}", file)
            current = Calibration.from_wire(meter.command("get_calibration")["set"])
            stored = meter.command("calibrate", set=current.then(found).to_wire(), replaces=current.id)
        except TimeoutError:
            raise InputError(f"no meter answered within {_ANSWER_SECONDS} s", link.port) from None
        except (CalibrationError, FrameError) as error:
            raise InputError(f"does not fit a meter: {error}", file) from None
    say(f"Meter {status['meter']} now uses calibration {stored['calibration']}, in place of {current.id}")


def _device(port: str | None) -> str:
    from slingram.service.serial_link import find_ports

    ports = [port] if port else find_ports()
    if len(ports) != 1:
        seen = (
            f"there are several boards: {', '.join(ports)}" if ports else "no MicroPython board is plugged in"
        )
        raise InputError(f"{seen}; name the device with --port")
    return ports[0]
