"""Drivers for the chips that boards are built from."""
