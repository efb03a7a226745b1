"""Small tools for tests of any operation."""

import dask
import numpy as np
from hypothesis import strategies as st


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
