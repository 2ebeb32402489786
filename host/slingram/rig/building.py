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

from slingram.errors import InputError
from slingram.rig.interpreter import SHARED, firmware_folder
from slingram_shared.settings import Settings

ARCHITECTURE = "armv7emsp"  # the RP2350's Cortex-M33
PACKAGES = ("meter", "boards", "slingram_shared")

_PICO_RECEIVERS = 2  # its header has three analogue inputs, and one is the reference
_DEPLOY_SECONDS = 300

# Run on the board first. Without main.py an interrupted copy leaves a prompt, not half of two releases.
_CLEAR = f"""
import os, sys
if sys.implementation._mpy & 0xFF != 6:
    raise SystemError("this needs MicroPython 1.25 or later, with version 6 of the .mpy format")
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


def cross_compile(source: Path, target: Path, name: str, architecture: str = ARCHITECTURE) -> None:
    """`name` is what tracebacks call the file."""
    import mpy_cross

    options = [f"-march={architecture}", "-s", name, "-o", str(target), str(source)]
    process = mpy_cross.run(*options, stderr=subprocess.PIPE, text=True)
    complaint = process.communicate()[1]
    if process.returncode:
        raise InputError(f"mpy-cross refused it: {complaint.strip()}", source)


def build(entries: Mapping[str, Any], folder: Path, architecture: str = ARCHITECTURE) -> list[Path]:
    """Fill an empty folder with all that a board needs, for checked settings. Returns the files."""
    settings, firmware = Settings(dict(entries)), firmware_folder()
    boards = sorted(path.stem for path in (firmware / "boards").glob("[a-z]*.py"))
    if settings.board not in boards:
        raise InputError(f"there is no board {settings.board}; choose one of {', '.join(boards)}")
    if settings.board == "pico2w" and len(settings.receivers) > _PICO_RECEIVERS:
        raise InputError(f"a Pico 2 W has analogue inputs for {_PICO_RECEIVERS} receivers")
    sources = {
        "meter": list((firmware / "meter").glob("*.py")),
        "boards": [firmware / "boards" / f"{name}.py" for name in ("__init__", settings.board)],
        "boards/parts": [] if settings.board == "rig" else list((firmware / "boards/parts").glob("*.py")),
        "slingram_shared": list(SHARED.glob("*.py")),
    }
    for package, files in sources.items():
        (folder / package).mkdir(parents=True)
        for file in files:
            cross_compile(file, folder / package / f"{file.stem}.mpy", f"{package}/{file.name}", architecture)
    shutil.copyfile(firmware / "main.py", folder / "main.py")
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
