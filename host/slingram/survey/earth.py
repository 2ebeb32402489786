"""`Earth`: a stated model of the ground, as layers with blocks in them."""

import math
from dataclasses import dataclass

from slingram.errors import InputError

RESISTIVITY_RANGE = (1e-8, 1e14)  # ohm-m: silver to dry air


def _check_resistivity(value: float) -> None:
    if not RESISTIVITY_RANGE[0] <= value <= RESISTIVITY_RANGE[1]:
        raise InputError(f"resistivity must be positive, from 1e-8 to 1e14 ohm-m, not {value:g}")


@dataclass(frozen=True)
class Layer:
    """A horizontal layer; the last has no thickness.

    Permeability is μ0 (1 + susceptibility − i viscosity), and permittivity ε0 (permittivity − i loss).
    Stating a permittivity or a loss turns displacement currents on.
    """

    resistivity: float  # ohm-m
    thickness: float | None = None  # m
    susceptibility: float = 0.0  # SI
    viscosity: float = 0.0  # SI
    permittivity: float | None = None  # relative
    loss: float = 0.0  # relative

    def __post_init__(self) -> None:
        _check_resistivity(self.resistivity)
        if self.thickness is not None and not 0 < self.thickness < math.inf:
            raise InputError(f"thickness must be above zero, not {self.thickness:g}")
        if not -1 < self.susceptibility < math.inf:
            raise InputError(f"susceptibility must be above -1, not {self.susceptibility:g}")
        if self.permittivity is not None and not 1 <= self.permittivity < math.inf:
            raise InputError(f"relative permittivity must be 1 or more, not {self.permittivity:g}")
        for name in ("viscosity", "loss"):
            if not 0 <= getattr(self, name) < math.inf:
                raise InputError(f"{name} must be zero or more, not {getattr(self, name):g}")


@dataclass(frozen=True)
class Block:
    """A box, in metres, with z the depth below the surface. Without `y` its strike is infinite."""

    x: tuple[float, float]
    z: tuple[float, float]
    resistivity: float  # ohm-m
    y: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        _check_resistivity(self.resistivity)
        for name in ("x", "y", "z"):
            span = getattr(self, name)
            if span is not None and not (len(span) == 2 and span[0] < span[1]):
                raise InputError(f"a block's {name} must be two numbers, the smaller first, not {list(span)}")
        if self.z[0] < 0:
            raise InputError(f"a block's z is depth, positive down, and cannot start at {self.z[0]:g}")


@dataclass(frozen=True)
class Earth:
    """Layers from the top. Where blocks overlap, the later one holds."""

    layers: tuple[Layer, ...]
    blocks: tuple[Block, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "layers", tuple(self.layers))
        object.__setattr__(self, "blocks", tuple(self.blocks))
        if not self.layers:
            raise InputError("the model needs at least one layer")
        for number, layer in enumerate(self.layers[:-1], 1):
            if layer.thickness is None:
                raise InputError(f"layer {number} needs a thickness; only the last goes without")
        if self.layers[-1].thickness is not None:
            raise InputError("the last layer is the half-space and takes no thickness")

    @property
    def thicknesses(self) -> list[float]:
        """Of all layers but the half-space, in metres."""
        return [layer.thickness for layer in self.layers if layer.thickness is not None]
