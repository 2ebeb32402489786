"""Guiding an operator through a calibration procedure with a live meter."""
