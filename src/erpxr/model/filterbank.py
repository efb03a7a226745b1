"""The Gaussian filterbank that naplib uses for band amplitudes."""

import math
from typing import Any

import numpy as np

from erpxr.model.checks import check_number

_FIRST_CENTRE = 0.018
_SPACING = 0.39
"""Times the root of a centre: the step to the next, below `_OCTAVES_FROM` Hz."""
_OCTAVES_FROM = 4
_PER_OCTAVE = 7


def centres(low: Any, high: Any, sfreq: float) -> np.ndarray:
    """Give the centres of the filters in a band, in Hz."""
    low, high = check_number("a band's low edge", low), check_number("a band's high edge", high)
    band = f"the band {low:g} to {high:g} Hz"
    if not 0 <= low < high:
        raise ValueError(f"{band} must rise from 0 Hz or more. Give the low edge first.")
    if high > sfreq / 2:
        raise ValueError(
            f"{band} reaches beyond the Nyquist frequency, {sfreq / 2:g} Hz at {sfreq:g} samples a "
            "second. Lower its high edge."
        )
    every = [_FIRST_CENTRE]
    while (last := every[-1]) <= high:
        linear = last < _OCTAVES_FROM
        every.append(last + _SPACING * math.sqrt(last) if linear else last * 2 ** (1 / _PER_OCTAVE))
    inside = [centre for centre in every if low <= centre <= high]
    if not inside:
        nearest = " and ".join(f"{centre:.4g}" for centre in every[-2:])
        raise ValueError(f"{band} holds no filter: the nearest are at {nearest} Hz. Widen it.")
    return np.array(inside)


def deviations(centres: np.ndarray) -> np.ndarray:
    """Give the SD of each filter's Gaussian, in Hz."""
    return _SPACING * np.sqrt(2 * centres)
