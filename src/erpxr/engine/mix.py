"""A matrix over channels: the mechanism of references, projections and interpolation."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from erpxr.engine.blockwise import blockwise
from erpxr.engine.source import source_of


def mix(variable: xr.Variable, matrix: np.ndarray) -> xr.Variable:
    """Give `matrix @ variable` over `channel`, accumulated in float64.

    A channel with weight 0 takes no part, so its NaN does not spread.
    """
    matrix = np.asarray(matrix, np.float64)
    if reference := _common_reference(matrix):
        return blockwise(reference, variable, core=["channel"], fills=True)
    return blockwise(_product(matrix), variable, core=["channel"], out={"channel": len(matrix)})


def mix_fitted(
    variable: xr.Variable, weights: xr.Variable, depends: np.ndarray, *, add: bool = True
) -> xr.Variable:
    """Mix channels by weights that may be lazy; with `add`, add the mix to the variable.

    `depends` tells for each channel which others enter its mix, and so pass their NaN on to it.
    `weights` is `(channel, term)`, and any other dimension of the variable but `time`. It has a
    term for each channel that any depends on, and a last one that is a constant.
    """
    inputs = np.count_nonzero(depends, axis=0) > 0
    kernel, moved = _Fitted(inputs, depends[:, inputs], add), variable.transpose(..., "time")
    return blockwise(kernel, moved, weights, core=["channel", "term"], out={"channel": len(inputs)})


def take_channels(variable: xr.Variable, rows: list[int]) -> xr.Variable:
    """Select channels by position. Unlike `isel`, it leaves a source a source."""
    if source_of(variable) is None:
        return variable.isel(channel=rows)
    return blockwise(_Take(rows), variable, core=["channel"], out={"channel": len(rows)})


def _channels_first(slab: np.ndarray) -> np.ndarray:
    """View a slab as (..., channel, last other axis), which is how it usually lies in memory."""
    return np.atleast_2d(slab).swapaxes(-1, -2)


def _channels_last(result: np.ndarray, slab: np.ndarray) -> np.ndarray:
    return result.swapaxes(-1, -2).reshape(*slab.shape[:-1], -1)


def _times(matrix: np.ndarray, x: np.ndarray, depends: np.ndarray) -> np.ndarray:
    """Multiply in float64. A sample that is not finite spoils only the rows that depend on it."""
    x = x.astype(np.result_type(x, np.float64), copy=False)
    missing = ~np.isfinite(x)
    if not missing.any():
        return matrix @ x
    spoiled = depends.astype(np.float32) @ missing.astype(np.float32) > 0
    return np.where(spoiled, np.nan, matrix @ np.where(missing, 0, x))


@dataclass(frozen=True)
class _Take:
    rows: list[int]

    def __call__(self, slab: np.ndarray) -> np.ndarray:
        return _channels_last(_channels_first(slab)[..., self.rows, :], slab)


@dataclass(frozen=True)
class _Fitted:
    inputs: np.ndarray
    depends: np.ndarray
    add: bool

    def __call__(self, slab: np.ndarray, weights: np.ndarray) -> np.ndarray:
        x, matrix = _channels_first(slab[..., 0]), weights[..., 0, :, :]
        result = _times(matrix[..., :-1], x[..., self.inputs, :], self.depends)
        result += matrix[..., -1:]
        result[..., ~self.depends.any(1), :] = 0
        if self.add:
            result += x
        return _channels_last(result, slab[..., 0])


@dataclass(frozen=True)
class _CommonReference:
    """Takes one weighted sum off some channels: a pass over the data, not one per channel."""

    changed: np.ndarray
    inputs: np.ndarray
    weights: np.ndarray

    def __call__(self, slab: np.ndarray, out: np.ndarray) -> None:
        x, result = _channels_first(slab), _channels_first(out)
        unchanged = x[..., ~self.changed, :]
        inputs = x if self.inputs.all() else x[..., self.inputs, :]
        wide = np.result_type(x, np.float64)
        if (self.weights == self.weights[0]).all():
            reference = inputs.sum(-2, wide, keepdims=True) * self.weights[0]
        else:
            reference = self.weights[None] @ inputs.astype(wide, copy=False)
        # Two narrow subtractions are as exact as one wide one, and faster.
        coarse = reference.astype(x.dtype)
        np.subtract(x, coarse, out=result)
        if x.dtype != wide:
            result -= (reference - coarse).astype(x.dtype)
        result[..., ~self.changed, :] = unchanged


def _common_reference(matrix: np.ndarray) -> _CommonReference | None:
    if matrix.shape[0] != matrix.shape[1]:
        return None
    taken = np.eye(len(matrix)) - matrix
    changed = taken.any(axis=1)
    if changed.sum() < 2 or not np.allclose(taken[changed], taken[changed][0], 0, 1e-15):
        return None
    # Off the diagonal the weights are free of the rounding in 1 - (1 - w).
    first, second = np.flatnonzero(changed)[:2]
    weights = np.where(np.arange(len(matrix)) == first, taken[second], taken[first])
    # A channel that is replaced outright must not pass its own NaN on.
    if not weights.any() or (weights[changed] == 1).any():
        return None
    return _CommonReference(changed, weights != 0, weights[weights != 0])


@dataclass(frozen=True)
class _Product:
    copied: np.ndarray
    """For each row, the channel that it starts as."""
    mixed: np.ndarray
    inputs: np.ndarray
    weights: np.ndarray

    def __call__(self, slab: np.ndarray) -> np.ndarray:
        x = _channels_first(slab)
        result = x[..., self.copied, :]
        result[..., self.mixed, :] = _times(self.weights, x[..., self.inputs, :], self.weights != 0)
        return _channels_last(result, slab)


def _product(matrix: np.ndarray) -> _Product:
    mixed = (np.count_nonzero(matrix, axis=1) != 1) | (matrix.sum(axis=1) != 1)
    inputs = matrix[mixed].any(axis=0)
    return _Product(matrix.argmax(axis=1), mixed, inputs, matrix[mixed][:, inputs])
