"""Where a model's columns lie, and how they are arranged into sections and maps."""
