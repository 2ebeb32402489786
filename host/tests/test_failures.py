"""Every command ends the same way when it cannot finish: one line, a status, and nothing half written."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses signals and /dev/full")

# The real command line, with one more command that meets a fault while it replaces a file.
PROGRAM = """
import signal, sys
from slingram.atomic import whole_file
from slingram.cli.app import app
from slingram.cli.console import say
from slingram.cli.main import main

def disguised():
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        pass
    raise ImportError("a compiled module failed to load")

@app.command()
def meet(fault: str):
    with whole_file("kept.txt") as scratch:
        scratch.write_text("half")
        if "open(" not in fault:
            eval(fault)
        scratch.write_text("old")
    eval(fault)

signal.signal(signal.SIGINT, signal.default_int_handler)
main()
"""


@pytest.fixture
def meet(tmp_path):
    def run(fault, stdout=subprocess.PIPE, **environment):
        (tmp_path / "kept.txt").write_text("old")
        done = subprocess.run(
            [sys.executable, "-c", PROGRAM, "meet", fault],
            cwd=tmp_path,
            env=os.environ | {"PYTHONUNBUFFERED": ""} | environment,
            stdout=stdout,
            stderr=subprocess.PIPE,
            text=True,
        )
        assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"kept.txt": "old"}
        return done

    return run


@pytest.mark.parametrize(
    ("fault", "status", "words"),
    [
        ("signal.raise_signal(signal.SIGINT)", 130, "interrupted"),
        ("signal.raise_signal(signal.SIGTERM)", 143, "interrupted"),
        ("disguised()", 130, "interrupted"),
        ("bytes(1 << 60)", 1, "out of memory; work on the survey in parts, or thin it with --decimate"),
        ("open('absent')", 1, "absent: No such file or directory"),
    ],
)
def test_a_failure_is_one_line(meet, fault, status, words):
    done = meet(fault)
    assert (done.returncode, done.stderr) == (status, f"error: {words}\n")


def test_a_fault_of_our_own_keeps_its_traceback(meet):
    assert "ZeroDivisionError" in meet("1 / 0").stderr


def test_output_that_nobody_takes(meet):
    with open("/dev/full", "w") as full:
        done = meet("say('a')", stdout=full)
    assert (done.returncode, done.stderr) == (1, "error: No space left on device\n")
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer) as closed:
        done = meet("say('a')", stdout=closed)
    assert (done.returncode, done.stderr) == (1, "")


def test_a_narrow_code_page(meet):
    done = meet("say('\\u03c7 is 1')", PYTHONIOENCODING="ascii")
    assert (done.returncode, done.stdout[:7]) == (0, "? is 1\n")


@pytest.mark.parametrize("words", ["convert", "apparent", "forward m", "dc forward m", "wire spectra"])
def test_an_output_is_checked_before_anything_is_read(tmp_path, cli, words):
    (tmp_path / "old.csv").write_text("mine")
    for output, cause in (("old.csv", "--overwrite"), ("old.csv/new.csv", "cannot be written")):
        assert cause in cli(*words.split(), "absent", "-o", tmp_path / output, status=2).stderr


def test_help_loads_nothing_heavy():
    program = "import sys, slingram.cli.main, slingram.cli.app; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout.split()
    assert {"typer", "numpy", "pandas", "numba", "matplotlib", "rich", "starlette"} & {*loaded} == {"typer"}
