"""Gather: cut epochs, all those that start in a block in one task."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr
from dask.task_spec import Task
from dask.tokenize import tokenize

from erpxr.engine import chunks, graph
from erpxr.engine.source import Source, margin_of, source_of
from erpxr.engine.threads import in_threads

_WORTH_SKIPPING = 2**14
"""A gap between epochs of fewer samples than this, margins aside, is cheaper to read through."""


def gather(
    variable: xr.Variable, starts: np.ndarray, length: int, *, dim: str = "epoch"
) -> xr.Variable:
    """Cut `length` samples from each of the sorted `starts`; gives `(dim, ..., time)`.

    Stretches without an epoch are never read.
    """
    moved = variable.transpose(..., "time")
    dims = (dim, *moved.dims)
    if moved.chunks is None:
        array = moved.values
        out = np.empty((len(starts), *moved.shape[:-1], length), moved.dtype)
        count = chunks.block_length(math.prod(out.shape[1:]) * out.itemsize * 4)
        shares = chunks.slices(chunks.split(len(starts), count))
        in_threads(lambda share: _cut(out[share], array, starts[share]), shares)
        return xr.Variable(dims, out)

    layout = moved.data.chunks
    batches = list(_batches(starts, length, layout, moved.dtype.itemsize))
    name = f"gather-{tokenize(moved.data, starts, length)}"
    source, pieces = source_of(moved), graph.Pieces(moved.data, name)
    for number, batch in enumerate(batches):
        for index, _ in graph.blocks(layout[:-1]):
            key = (name, number, *index, 0)
            if source:
                pieces.tasks[key] = Task(key, partial(_from_source, source, batch, length))
            else:
                inputs = pieces.of(index, int(batch[0]), int(batch[-1]) + length)
                pieces.tasks[key] = Task(key, partial(_from_pieces, batch, length), *inputs)
    new_layout = ([len(batch) for batch in batches], *layout[:-1], [length])
    inputs_of_graph = [] if source else [moved.data]
    return xr.Variable(
        dims, graph.lazy_array(name, pieces.tasks, new_layout, moved.dtype, inputs_of_graph)
    )


def _batches(
    starts: np.ndarray, length: int, layout: graph.Chunks, itemsize: int
) -> Iterator[np.ndarray]:
    """Group the starts by block; overlapping epochs that would outgrow it are split further."""
    step_bytes = max(math.prod(map(max, layout[:-1])) * itemsize, 1)
    most = max(max(2 * max(layout[-1]), chunks.BLOCK_BYTES // step_bytes) // length, 1)
    for batch in np.split(starts, np.searchsorted(starts, np.cumsum(layout[-1]))):
        if len(batch):
            yield from np.array_split(batch, -(-len(batch) // most))


def _cut(out: np.ndarray, block: np.ndarray, starts: np.ndarray) -> None:
    length = out.shape[-1]
    for epoch, start in zip(out, starts.tolist(), strict=True):
        epoch[...] = block[..., start : start + length]


def _from_pieces(starts: np.ndarray, length: int, *pieces: np.ndarray) -> np.ndarray:
    block = graph.join(pieces)
    out = np.empty((len(starts), *block.shape[:-1], length), block.dtype)
    _cut(out, block, starts - starts[0])
    return out


def _from_source(source: Source, starts: np.ndarray, length: int) -> np.ndarray:
    out = np.empty((len(starts), *source.shape[:-1], length), source.dtype)
    gaps = np.diff(starts) - length > 2 * margin_of(source) + _WORTH_SKIPPING
    for near in chunks.slices(np.diff([0, *(np.flatnonzero(gaps) + 1), len(starts)]).tolist()):
        first, last = int(starts[near][0]), int(starts[near][-1])
        _cut(out[near], source.read(first, last + length), starts[near] - first)
    return out
