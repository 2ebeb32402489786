"""3D inversion of small-loop surveys."""
