"""Sections, maps and curves, drawn with matplotlib."""
