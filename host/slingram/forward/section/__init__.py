"""The 2.5D forward model: point dipoles over ground that does not change along y.

x runs along the line and z is depth. Fields are transformed from y to the wavenumber ky, and written as
E = −iωμ (i Ax, Ay, i Az), which makes the operator real but for iωμσ. docs/sections.md gives the method.
"""
