"""MNE's Raw, Epochs and Evoked, to and from arrays."""
