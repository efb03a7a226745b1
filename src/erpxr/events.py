"""Event tables.

A table is a `pandas.DataFrame` with `onset` and `duration` (seconds on the recording's time
axis), `label` (text), `code` (nullable integer), then any other columns.
"""
