"""The firmware as it goes onto a board: compiled with mpy-cross, copied with mpremote."""

import json
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import slingram_shared
from slingram.errors import InputError
from slingram_shared.settings import Settings

ARCHITECTURE = "armv7emsp"  # the RP2350's Cortex-M33
SHARED = Path(slingram_shared.__file__).parent
PACKAGES = ("meter", "boards", "slingram_shared")

_PICO_RECEIVERS = 2  # its header has three analogue inputs, and one is the reference
_DEPLOY_SECONDS = 300

# Run on the board first. Without main.py an interrupted copy leaves a prompt, not half of two releases.
_CLEAR = f"""
import os, sys
if sys.implementation._mpy & 0xFF != 6:
    raise SystemError("this needs MicroPython 1.25 or later, with version 6 of the .mpy format")
if "RP2350" in sys.implementation._machine:  # a firmware that crashed has left the watchdog running
    __import__("machine").mem32[0x400DB000] = 1 << 30
def clear(path):
    if os.stat(path)[0] & 0x4000:
        for name in os.listdir(path):
            clear(path + "/" + name)
    else:
        os.remove(path)
for name in ("main.py",) + {PACKAGES!r}:
    if name in os.listdir():
        clear(name)
"""


def firmware_folder() -> Path:
    """The firmware's sources: the checkout's if this is one, or else the wheel's."""
    checkout = Path(__file__).resolve().parents[3] / "firmware"
    return checkout if (checkout / "meter").is_dir() else SHARED.parent / "slingram_firmware"


def cross_compile(source: Path, target: Path, name: str) -> None:
    """`name` is what tracebacks call the file."""
    import mpy_cross

    options = [f"-march={ARCHITECTURE}", "-s", name, "-o", str(target), str(source)]
    process = mpy_cross.run(*options, stderr=subprocess.PIPE, text=True)
    complaint = process.communicate()[1]
    if process.returncode:
        raise InputError(f"mpy-cross refused it: {complaint.strip()}", source)


def compile_packages(board: str, folder: Path) -> None:
    """All of the firmware but its settings."""
    firmware = firmware_folder()
    boards = sorted(path.stem for path in (firmware / "boards").glob("[a-z]*.py"))
    if board not in boards:
        raise InputError(f"there is no board {board}; choose one of {', '.join(boards)}")
    sources = {
        "meter": list((firmware / "meter").glob("*.py")),
        "boards": [firmware / "boards" / f"{name}.py" for name in ("__init__", board)],
        "boards/parts": [] if board == "rig" else list((firmware / "boards/parts").glob("*.py")),
        "slingram_shared": list(SHARED.glob("*.py")),
    }
    for package, files in sources.items():
        (folder / package).mkdir(parents=True)
        for file in files:
            cross_compile(file, folder / package / f"{file.stem}.mpy", f"{package}/{file.name}")
    shutil.copyfile(firmware / "main.py", folder / "main.py")


def build(entries: Mapping[str, Any], folder: Path) -> list[Path]:
    """Fill an empty folder with all that a board needs, for checked settings. Returns the files."""
    settings = Settings(dict(entries))
    if settings.board == "pico2w" and len(settings.receivers) > _PICO_RECEIVERS:
        raise InputError(f"a Pico 2 W has analogue inputs for {_PICO_RECEIVERS} receivers")
    if settings.board == "pico2w" and settings.broker and not settings.wifi_name:
        raise InputError("mqtt needs a network: set wifi_name and wifi_password")
    compile_packages(settings.board, folder)
    text = json.dumps({**entries, "built": int(time.time())}, ensure_ascii=False)
    (folder / "meter.json").write_text(text, encoding="utf-8")
    return sorted(path for path in folder.rglob("*") if path.is_file())


def deploy(folder: Path, port: str) -> None:
    """Replace the firmware on a board, and restart it. Its log and calibration stay."""
    steps = [
        ["exec", _CLEAR],
        ["cp", "-r", *PACKAGES, ":"],
        ["cp", "meter.json", ":"],
        ["cp", "main.py", ":"],
        ["reset"],
    ]
    command = [
        sys.executable,
        "-m",
        "mpremote",
        "connect",
        f"port:{Path(port).absolute() if Path(port).exists() else port}",
    ]
    command += [word for step in steps for word in (*step, "+")][:-1]
    try:
        done = subprocess.run(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=_DEPLOY_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise InputError("the board stopped answering; deploy again", port) from None
    if done.returncode:
        last = (done.stdout + done.stderr).strip().splitlines()[-1:]
        raise InputError(
            "mpremote could not copy the firmware: " + re.sub(r"^mpremote\S*: ", "", "".join(last)), port
        )
