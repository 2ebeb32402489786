"""Physics only."""
