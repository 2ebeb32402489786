import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from slingram.errors import InputError
from slingram.rig.building import SHARED, firmware_folder
from slingram.rig.fixtures import start_broker  # noqa: F401
from slingram.rig.interpreter import has_viper, micropython

sys.path.append(str(Path(__file__).resolve().parents[3] / "tools"))  # the benchmarks, run here in small


@pytest.fixture(scope="session")
def interpreter():
    try:
        command = micropython()
    except InputError as error:
        pytest.skip(str(error))
    if not has_viper():
        pytest.skip("this MicroPython has no native emitter")
    return command


@pytest.fixture
def on_micropython(interpreter, tmp_path):
    """Run a file or a text in MicroPython, in `tmp_path`, beside `given.json`; return the JSON it prints."""

    def run(script, given=None):
        if isinstance(script, str):
            (tmp_path / "script.py").write_text(script, encoding="utf-8")
            script = tmp_path / "script.py"
        (tmp_path / "given.json").write_text(json.dumps(given, ensure_ascii=False), encoding="utf-8")
        done = subprocess.run(
            [*interpreter, str(script)],
            cwd=tmp_path,
            env=os.environ | {"MICROPYPATH": f"{firmware_folder()}:{SHARED.parent}"},
            capture_output=True,
            text=True,
            check=False,
        )
        assert done.stdout.startswith(("[", "{")) and not done.stderr, done.stdout + done.stderr
        return json.loads(done.stdout)

    return run
