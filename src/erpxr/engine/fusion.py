"""Keep steps of a graph from being fused with their neighbours."""

from contextlib import AbstractContextManager

import dask


def unfused(label: str) -> AbstractContextManager[None]:
    """Give a context whose steps are never fused with those made outside it.

    `dask.compute(da)` takes only the last steps of a graph for results. It fuses away, and then
    misses, a variable of `da` from which another is derived, as marks are from samples.
    """
    return dask.annotate(erpxr=label)
