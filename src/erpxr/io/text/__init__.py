"""Delimited text: recordings, and small tables."""
