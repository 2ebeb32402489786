"""The result folder of impedance soundings."""
