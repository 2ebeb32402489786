"""The data model, one reader per format, and processing."""
