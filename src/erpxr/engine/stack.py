"""Put the channels of several arrays together, leaving sources a source."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from erpxr.engine import chunks, graph
from erpxr.engine.source import Source, from_source, margin_of, source_of


def stack_channels(variables: Sequence[xr.Variable]) -> xr.Variable:
    """Join variables, whose dimensions are in one order, along `channel`."""
    first = variables[0]
    if all(variable.chunks is None for variable in variables):
        return xr.Variable.concat(variables, "channel")
    axis = first.dims.index("channel")
    sources = [source for variable in variables if (source := source_of(variable))]
    if len(sources) == len(variables):
        stacked = _Stacked(tuple(sources), axis)
        shortest = min(max(variable.chunksizes["time"]) for variable in variables)
        step_bytes = np.prod(stacked.shape[:-1]) * stacked.dtype.itemsize
        return from_source(stacked, first.dims, min(shortest, chunks.block_length(int(step_bytes))))
    # Each gets a channel dimension of its own, so that only the shared ones are chunked alike.
    apart = [
        xr.Variable((*first.dims[:axis], f"channel {i}", *first.dims[axis + 1 :]), variable.data)
        for i, variable in enumerate(variables)
    ]
    return xr.Variable(first.dims, np.concatenate([v.data for v in graph.unify(apart)], axis))


@dataclass(frozen=True)
class _Stacked:
    sources: tuple[Source, ...]
    axis: int

    @property
    def shape(self) -> tuple[int, ...]:
        shape = list(self.sources[0].shape)
        shape[self.axis] = sum(source.shape[self.axis] for source in self.sources)
        return tuple(shape)

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(*(source.dtype for source in self.sources))

    @property
    def margin(self) -> int:
        return max(map(margin_of, self.sources))

    def read(self, start: int, stop: int) -> np.ndarray:
        return np.concatenate([source.read(start, stop) for source in self.sources], self.axis)
