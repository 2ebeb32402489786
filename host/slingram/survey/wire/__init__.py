"""Grounded-wire surveys: the data model, its two file formats, terrain and raw records."""
