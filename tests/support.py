"""Small tools for tests of any operation."""

from dataclasses import dataclass, field

import dask
import numpy as np
from hypothesis import strategies as st

from erpxr.engine.source import from_source


def no_compute():
    """A context in which computing anything fails."""

    def refuse(*args, **kwargs):
        raise AssertionError("something was computed")

    return dask.config.set(scheduler=refuse)


@st.composite
def chunkings(draw, size, most=5):
    """Lengths of up to `most` uneven blocks that add up to `size`."""
    if size < 2:
        return (size,)
    cuts = draw(st.sets(st.integers(1, size - 1), max_size=most - 1))
    return tuple(np.diff([0, *sorted(cuts), size]).tolist())


def noise(*shape, seed=0, dtype=np.float64):
    """Seeded Gaussian noise with an SD of 10."""
    return (10 * np.random.default_rng(seed).standard_normal(shape)).astype(dtype)


@dataclass(frozen=True)
class ArraySource:
    """Stands in for a file, and notes what is read from it."""

    values: np.ndarray
    reads: list = field(default_factory=list)

    shape = property(lambda self: self.values.shape)
    dtype = property(lambda self: self.values.dtype)

    def read(self, start, stop):
        self.reads.append((start, stop))
        return self.values[..., start:stop].copy()

    def __dask_tokenize__(self):
        return dask.tokenize.tokenize(self.values), id(self.reads)

    def times_read(self):
        """How often each sample has been read."""
        counts = np.zeros(self.shape[-1], int)
        for start, stop in self.reads:
            counts[start:stop] += 1
        return counts


def as_source(da, length=None, source=None):
    """The array as a reader gives it: lazy, in blocks of `length` samples."""
    if da.dims[-1:] != ("time",):
        return da.chunk()
    return da.copy(data=from_source(source or ArraySource(da.values), da.dims, length).data)
