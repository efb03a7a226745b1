"""What the labels mean: time axis, channels, units, history and argument checks. Private."""
