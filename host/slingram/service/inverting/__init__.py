"""Inversion beside the recording. Each `*_worker` runs in a child process of its own."""
