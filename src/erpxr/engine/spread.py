"""Means with standard deviations, and covariances between channels: reductions in float64."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from erpxr.engine import chunks
from erpxr.engine.blockwise import part
from erpxr.engine.moments import GroupMoments, Moments


@dataclass(frozen=True)
class MeanAndDeviation:
    """The reduction of `(values, usable)` over their first axes to the mean and the population SD.

    An SD that is only the rounding of a constant is 0.
    """

    axes: int
    nan_policy: str

    def summarise(self, *blocks: np.ndarray) -> Moments:
        values, usable = blocks
        axes, shape = tuple(range(self.axes)), (1,) * self.axes + values.shape[self.axes :]
        wide = np.result_type(values, np.float64)
        summary = [np.zeros(shape), np.zeros(shape, wide), np.zeros(shape)]
        for region in _in_memory_order(values, chunks.SLAB_ITEMS // 4):
            x, used = values[region].astype(wide), part(usable, region)
            if self.nan_policy == "raise" and (used & np.isnan(x)).any():
                raise ValueError("the data hold NaN. Pass nan_policy='omit' to pass over it.")
            if self.nan_policy == "omit":
                used = used & ~np.isnan(x)
            if everything := used.all():
                count = np.array(np.prod(x.shape[: self.axes]), float)
            else:
                count = np.broadcast_to(used, x.shape).sum(axes, float, keepdims=True)
                np.copyto(x, 0, where=~used)
            total = x.sum(axes, keepdims=True)
            np.subtract(x, total / count, out=x, where=True if everything else used)
            squares = np.square(np.abs(x) if x.dtype.kind == "c" else x).sum(axes, keepdims=True)
            own = [part(array, region) for array in summary]
            merged = self.merge(Moments(*own), Moments(count, total, squares))
            for array, new in zip(own, merged, strict=True):
                array[...] = new
        return Moments(*summary)

    def merge(self, earlier: Moments, later: Moments) -> Moments:
        return GroupMoments(1, "standard_error").merge(earlier, later)

    def finish(self, summary: Moments) -> np.ndarray:
        mean, deviation = summary.total / summary.weight, np.sqrt(summary.squares / summary.weight)
        deviation[deviation < 1e-13 * np.abs(mean)] = 0
        return np.stack([mean, deviation]).reshape(2, *mean.shape[self.axes :])


def _in_memory_order(array: np.ndarray, items: int) -> Iterator[chunks.Region]:
    """Cover an array with slabs that each lie together in memory."""
    order = np.argsort([-abs(stride) for stride in array.strides])
    for region in chunks.slabs([array.shape[axis] for axis in order], items):
        yield tuple(region[place] for place in np.argsort(order))


class Comoments(NamedTuple):
    """For each pair `(i, j)`, over the samples that both have."""

    weight: np.ndarray
    mean: np.ndarray
    """Of channel `i`."""
    products: np.ndarray
    """The sum of the products of their deviations."""


def comoments(values: np.ndarray, usable: np.ndarray) -> Comoments:
    """Summarise `(sample axes..., channel)`, leaving out what is not usable or not finite."""
    size = values.shape[-1]
    summary = Comoments(*np.zeros((3, size, size)))
    if not values.size:
        return summary
    for region in _in_memory_order(values[..., 0], max(chunks.SLAB_ITEMS // size, 4 * size)):
        slab = np.moveaxis(values[region], -1, 0)
        used = np.isfinite(slab) & np.moveaxis(part(usable, region), -1, 0)
        x, used = slab.astype(np.float64, order="C").reshape(size, -1), used.reshape(size, -1)
        if used.all():
            mean = x.mean(-1, keepdims=True)
            x -= mean
            new = Comoments(np.full((size, size), x.shape[-1]), mean.repeat(size, 1), x @ x.T)
        else:
            weights, x = used.astype(np.float64), np.where(used, x, 0)
            level = x.sum(-1, keepdims=True) / np.maximum(weights.sum(-1, keepdims=True), 1)
            x = (x - level) * weights
            count = weights @ weights.T
            shift = x @ weights.T / np.maximum(count, 1)
            new = Comoments(count, level + shift, x @ x.T - count * shift * shift.T)
        summary = merged_comoments(summary, new)
    return summary


def merged_comoments(earlier: Comoments, later: Comoments) -> Comoments:
    """Join two summaries by Chan's update, which an offset cannot spoil."""
    count = earlier.weight + later.weight
    share, shift = later.weight / np.maximum(count, 1), later.mean - earlier.mean
    between = shift * shift.swapaxes(-1, -2) * earlier.weight * share
    return Comoments(
        count, earlier.mean + shift * share, earlier.products + later.products + between
    )
