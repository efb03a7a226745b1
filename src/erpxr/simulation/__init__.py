"""Simulated recordings with known responses."""
