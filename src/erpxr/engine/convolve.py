"""The overlap kernel of every FIR filter: overlap-save convolution."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

_SHORTEST_FFT = 8192
_FFT_PER_TAP = 8


@dataclass(frozen=True)
class Convolution:
    """Convolution with an odd number of taps, centred so that it adds no delay."""

    taps: bytes  # float64; as bytes they are hashable, and so a key for the cached spectrum

    @classmethod
    def of(cls, taps: np.ndarray) -> "Convolution":
        """Make the kernel for these taps."""
        return cls(np.asarray(taps, np.float64).tobytes())

    @property
    def margin(self) -> int:
        """Samples needed on either side."""
        return len(np.frombuffer(self.taps)) // 2

    def __call__(self, out: np.ndarray, rows: np.ndarray, lead: int) -> None:
        if rows.dtype.kind == "c":
            self(out.real, rows.real, lead)
            self(out.imag, rows.imag, lead)
            return
        size, extra = out.shape[-1], 2 * self.margin
        segments = -(-size // (max(_SHORTEST_FFT, _FFT_PER_TAP * extra) - extra))
        n_fft = fft.next_fast_len(-(-size // segments) + extra, real=True)
        spectrum, gain = _spectrum(self.taps, n_fft, rows.dtype)
        buffer = np.empty((len(rows), n_fft), rows.dtype)
        for start in range(0, size, n_fft - extra):
            segment = rows[:, start : start + n_fft]
            length = segment.shape[-1]
            # An offset of tens of millivolts would drown the signal in float32 rounding.
            level = segment[:, :: max(length // 16, 1)].mean(-1, keepdims=True)
            np.subtract(segment, level, out=buffer[:, :length])
            buffer[:, length:] = 0
            product = fft.rfft(buffer)
            product *= spectrum
            result = fft.irfft(product, n_fft, overwrite_x=True)
            np.add(
                result[:, extra:length], level * gain, out=out[:, start : start + length - extra]
            )


@lru_cache(maxsize=16)
def _spectrum(taps: bytes, n_fft: int, dtype: np.dtype) -> tuple[np.ndarray, float]:
    """Give the taps' spectrum, and their gain at 0 Hz."""
    values = np.frombuffer(taps)
    return fft.rfft(values, n_fft).astype(np.result_type(dtype, np.complex64)), float(values.sum())
