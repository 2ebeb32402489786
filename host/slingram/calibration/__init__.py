"""Calibration procedures, one per file."""
