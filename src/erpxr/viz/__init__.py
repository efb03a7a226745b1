"""Plots and the report. Private; matplotlib is imported only when something is drawn."""
