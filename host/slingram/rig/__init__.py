"""Simulated ground and analogue front end that feed the real firmware."""
