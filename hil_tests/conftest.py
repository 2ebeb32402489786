"""These tests reach the firmware only from outside. With `--port DEVICE` they run on a board."""

import sys
from pathlib import Path

from slingram.rig.fixtures import *  # noqa: F403

sys.path.append(str(Path(__file__).resolve().parents[1] / "tools"))  # the benchmarks, run here in small
