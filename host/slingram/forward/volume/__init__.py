"""The 3D forward model: a secondary field on a staggered grid, in a layered background.

x is east, y north and z the depth below the background's top. Arrays are indexed [z, y, x].
"""

from slingram.forward.axes import graded_axis
from slingram.forward.volume.background import Background
from slingram.forward.volume.dipoles import Dipoles
from slingram.forward.volume.grid import Grid
from slingram.forward.volume.solver import Field, Solver

__all__ = ["Background", "Dipoles", "Field", "Grid", "Solver", "graded_axis"]
