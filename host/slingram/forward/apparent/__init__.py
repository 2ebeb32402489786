"""Apparent properties from the exact half-space."""

from slingram.forward.apparent.properties import apparent

__all__ = ["apparent"]
