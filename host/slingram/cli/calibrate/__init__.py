"""`slingram calibrate`."""

from slingram.cli.calibrate.commands import app

__all__ = ["app"]
