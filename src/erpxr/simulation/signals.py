"""The parts of a simulation. A sample depends on its position alone, never on what else is read."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy

from erpxr.engine.threads import single_blas_thread


class Part(Protocol):
    """Something that is added to the recording."""

    def add(self, out: np.ndarray, start: int) -> None:
        """Add the samples from `start` on to a block of all channels."""


@dataclass(frozen=True)
class Mixture:
    """A source that sums its parts."""

    parts: tuple[Part, ...]
    shape: tuple[int, ...]
    dtype: np.dtype

    def read(self, start: int, stop: int) -> np.ndarray:
        out = np.zeros((self.shape[0], stop - start), self.dtype)
        for part in self.parts:
            part.add(out, start)
        return out


def _add_spread(out: np.ndarray, gains: np.ndarray, wave: np.ndarray) -> None:
    # Row by row: the rounding of a matrix product would depend on the block's length.
    wave = wave.astype(out.dtype)
    for row in np.flatnonzero(gains):
        out[row] += float(gains[row]) * wave


@dataclass(frozen=True)
class Offsets:
    """A constant for each channel."""

    levels: np.ndarray

    def add(self, out: np.ndarray, start: int) -> None:
        out += self.levels.astype(out.dtype)[:, None]


@dataclass(frozen=True)
class Bumps:
    """A raised cosine at each of the sorted `peaks`, `reach` samples to either side."""

    peaks: np.ndarray
    reach: float
    gains: np.ndarray

    def add(self, out: np.ndarray, start: int) -> None:
        at = np.arange(start, start + out.shape[1])
        wave = np.zeros(len(at))
        first, last = np.searchsorted(self.peaks, [start - self.reach, at[-1] + self.reach])
        for peak in self.peaks[first:last]:
            cut = slice(*np.searchsorted(at, [peak - self.reach, peak + self.reach]))
            wave[cut] += 0.5 + 0.5 * np.cos(np.pi * (at[cut] - peak) / self.reach)
        _add_spread(out, self.gains, wave)


@dataclass(frozen=True)
class Sine:
    """A sine of `cycles` per sample whose phase starts again at each of the `restarts`."""

    cycles: float
    gains: np.ndarray
    restarts: np.ndarray
    """Sorted, and beginning with 0."""
    phase: float = 0.0

    def add(self, out: np.ndarray, start: int) -> None:
        at = np.arange(start, start + out.shape[1])
        since = at - self.restarts[np.searchsorted(self.restarts, at, "right") - 1]
        _add_spread(out, self.gains, np.sin(2 * np.pi * (since * self.cycles % 1) + self.phase))


@dataclass(frozen=True)
class Spans:
    """A level that is `inside` from each start to its stop, and `outside` elsewhere."""

    starts: np.ndarray
    stops: np.ndarray
    inside: float
    outside: float

    def levels(self, start: int, stop: int) -> np.ndarray:
        """Give the level of each sample."""
        levels = np.full(stop - start, self.outside, np.float32)
        near = slice(self.stops.searchsorted(start, "right"), self.starts.searchsorted(stop))
        for low, high in zip(self.starts[near], self.stops[near], strict=True):
            levels[max(low - start, 0) : high - start] = self.inside
        return levels


@dataclass(frozen=True)
class Noise:
    """Gaussian noise on some rows, made in separately seeded tiles that fade into each other."""

    seed: tuple[int, ...]
    rows: np.ndarray
    mixing: np.ndarray
    power: np.ndarray
    """Relative power at each frequency of a tile's FFT, which also sets the tile's length."""
    sd: Spans

    def add(self, out: np.ndarray, start: int) -> None:
        stop = start + out.shape[1]
        levels = self.sd.levels(start, stop)
        for first, tile in self._tiles(start, stop):
            low, high = max(first, start), min(first + tile.shape[1], stop)
            cut = slice(low - start, high - start)
            out[self.rows, cut] += tile[:, low - first : high - first] * levels[cut]

    def _tiles(self, start: int, stop: int) -> Iterator[tuple[int, np.ndarray]]:
        length = 2 * (len(self.power) - 1)
        fade = length // 8
        hop = length - fade
        # The squares of the two fades add up to 1, so the variance is the same throughout.
        rise = np.sin(np.pi / 2 * (np.arange(fade) + 0.5) / fade).astype(np.float32)
        gain = (length * np.sqrt(self.power / (4 * self.power.sum()))).astype(np.float32)
        mixing = self.mixing.astype(np.float32)
        for number in range(start // hop, (stop - 1 + fade) // hop + 1):
            generator = np.random.default_rng([number, *self.seed])
            white = generator.standard_normal((len(self.rows), 2 * len(gain)), np.float32)
            with single_blas_thread():
                tile = scipy.fft.irfft((mixing @ white).view(np.complex64) * gain)
            tile[:, :fade] *= rise
            tile[:, -fade:] *= rise[::-1]
            yield number * hop - fade, tile


def eeg_power(sfreq: float) -> np.ndarray:
    """Give a spectrum that falls as 1/f, with an alpha peak."""
    frequency = _tile_frequencies(sfreq)
    alpha = 0.4 * np.exp(-0.5 * (frequency - 10) ** 2)
    return (1 / (frequency + 1) + alpha) * (frequency > 0)


def emg_power(sfreq: float) -> np.ndarray:
    """Give a spectrum that lies mostly between 20 and 250 Hz."""
    frequency = _tile_frequencies(sfreq)
    return frequency**4 / (frequency**4 + 20**4) / (1 + (frequency / 250) ** 4)


def _tile_frequencies(sfreq: float) -> np.ndarray:
    length = 2 ** int(np.clip(np.ceil(np.log2(8 * sfreq)), 10, 15))
    return np.fft.rfftfreq(length, 1 / sfreq)
