"""Build the wheel, and run it outside the checkout: python tools/check_wheel.py [--clean PYTHON] [--git].

By default the wheel borrows this environment's dependencies, which is quick. With --clean it gets a new
environment made by PYTHON, and runs the demo too. With --git it is installed from this repository's URL.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
_WHERE = "import slingram, slingram_shared; print(slingram.__file__); print(slingram_shared.__file__)"


def run(*command: object, **options: object) -> str:
    done = subprocess.run(
        [str(part) for part in command], capture_output=True, text=True, check=False, **options
    )  # type: ignore[call-overload]
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
    return str(done.stdout)


def check(folder: Path, clean: str | None, git: bool) -> None:
    source: object = f"git+{ROOT.as_uri()}"
    if not git:
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", folder, ROOT)
        (source,) = folder.glob("*.whl")
    python, environment = Path(sys.executable), dict(os.environ)
    if clean:
        run(clean, "-m", "venv", folder / "venv")
        python = folder / "venv/bin/python"
        run(python, "-m", "pip", "install", source)
    else:
        run(python, "-m", "pip", "install", "--no-deps", "--target", folder / "site", source)
        environment["PYTHONPATH"] = str(folder / "site")
    outside = {"cwd": folder, "env": environment}
    for place in run(python, "-c", _WHERE, **outside).splitlines():
        if not Path(place).is_relative_to(folder):
            sys.exit(f"{place} was imported, and not the wheel's copy")
    shutil.copytree(ROOT / "samples", folder / "samples")
    commands = ["firmware build samples/meter-v1.toml -o firmware", "invert samples/survey-v1.csv -o result"]
    for command in ["demo"] * bool(clean) + commands:
        began = time.perf_counter()
        run(python, "-m", "slingram", *command.split(), **outside)
        print(f"slingram {command}: {time.perf_counter() - began:.0f} s", flush=True)
    installed = Path(run(python, "-c", _WHERE, **outside).splitlines()[0]).parent
    for file in run("git", "ls-files", cwd=ROOT / "host/slingram").splitlines():
        if not (installed / file).is_file():
            sys.exit(f"the wheel lacks {file}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clean", metavar="PYTHON")
    parser.add_argument("--git", action="store_true")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        check(Path(scratch).resolve(), asked.clean, asked.git)
