"""The default design, which has MNE's taps."""

import math
from dataclasses import dataclass

import numpy as np

from erpxr.model.checks import check_number

_HAMMING_LENGTH = 3.3
"""A Hamming-windowed sinc needs this many seconds per 1 / transition width."""
_MOST_TAPS = 1_000_000


@dataclass(frozen=True)
class Default:
    """A zero-phase FIR filter with transition bands chosen from its passband edges."""

    highpass: float | None
    lowpass: float | None

    def coefficients(self, sfreq: float) -> np.ndarray:
        """Give the taps at a sampling rate."""
        nyquist = sfreq / 2
        for name, edge in (("highpass", self.highpass), ("lowpass", self.lowpass)):
            if edge and edge >= nyquist:
                raise ValueError(
                    f"{name} is {edge:g} Hz, but at {sfreq:g} samples a second it must lie below "
                    f"the Nyquist frequency, {nyquist:g} Hz. Lower it, or leave it out."
                )
        below = min(max(self.highpass / 4, 2), self.highpass) if self.highpass else math.inf
        above = min(max(self.lowpass / 4, 2), nyquist - self.lowpass) if self.lowpass else math.inf
        length = math.ceil(_HAMMING_LENGTH / min(below, above) * sfreq) | 1
        if length > _MOST_TAPS:
            raise ValueError(
                f"this filter needs {length} taps, and the limit is {_MOST_TAPS}. Move its edges "
                "further from 0 Hz and the Nyquist frequency, or resample first."
            )
        taps = np.zeros(length)
        if self.lowpass:
            taps += _step(self.lowpass, self.lowpass + above, nyquist, length)
        else:
            taps[length // 2] = 1
        if self.highpass:
            taps -= _step(self.highpass - below, self.highpass, nyquist, length)
        return taps


def _step(low: float, high: float, nyquist: float, length: int) -> np.ndarray:
    """Give a low-pass that falls from `low` to `high` Hz, centred in `length` taps."""
    low, high = low / nyquist, high / nyquist
    size = min(round(_HAMMING_LENGTH / ((high - low) / 2)) | 1, length)
    taps = np.sinc((low + high) / 2 * (np.arange(size) - size // 2)) * np.hamming(size)
    return np.pad(taps / taps.sum(), (length - size) // 2)


def default(highpass: float | None = None, lowpass: float | None = None) -> Default:
    """Design the filter that `filter` applies: MNE's default FIR, tap for tap.

    Parameters
    ----------
    highpass, lowpass
        The edges of the passband in Hz. None, or a high-pass of 0, leaves that side open.

    Examples
    --------
    >>> len(erpxr.filters.default(1, 30).coefficients(250))
    825
    """
    low = check_number("highpass", highpass, positive=True) if highpass else None
    high = None if lowpass is None else check_number("lowpass", lowpass, positive=True)
    if low is None and high is None:
        raise ValueError("a filter needs highpass, lowpass or both, in Hz.")
    if low and high and low >= high:
        raise ValueError(
            f"highpass ({low:g} Hz) must lie below lowpass ({high:g} Hz): they are the lower and "
            "upper edge of the band that is kept."
        )
    return Default(low, high)
