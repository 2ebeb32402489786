"""Simulated ground, coils and converter around the unchanged firmware. See docs/rig.md."""

from slingram.rig.client import Client
from slingram.rig.front_end import FrontEnd
from slingram.rig.rig import Rig
from slingram.rig.walking import walk

__all__ = ["Client", "FrontEnd", "Rig", "walk"]
