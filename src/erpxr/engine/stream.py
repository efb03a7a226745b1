"""Walk through a long array in order, in flat memory."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from erpxr.engine import chunks
from erpxr.engine.threads import thread_count


def stream(variable: xr.Variable, dim: str = "time") -> Iterator[np.ndarray]:
    """Compute and yield consecutive stretches along `dim`, a block per thread at a time."""
    lengths = variable.chunksizes.get(dim) or chunks.split(
        variable.sizes[dim], chunks.LONGEST_BLOCK
    )
    blocks = chunks.slices(lengths)
    block_bytes = variable.nbytes * max(lengths) // max(variable.sizes[dim], 1)
    count = max(thread_count(), chunks.BLOCK_BYTES // max(block_bytes, 1))
    for batch in (blocks[i : i + count] for i in range(0, len(blocks), count)):
        yield variable.isel({dim: slice(batch[0].start, batch[-1].stop)}).values
