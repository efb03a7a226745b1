"""Compute several labelled results in one pass."""

from typing import Any

import dask
import xarray as xr


def computed_together(*objects: xr.DataArray | xr.Dataset) -> list[Any]:
    """Give each object with its values and coordinates in memory.

    dask gets the bare arrays. Given an object, it may fuse away a variable that another of the
    object's variables is computed from, and then miss it.
    """
    copies = [own.copy(deep=False) for own in objects]
    lazy = [v for own in copies for v in _variables(own) if v.chunks is not None]
    for variable, values in zip(lazy, dask.compute(*(v.data for v in lazy)), strict=True):
        variable.data = values
    return copies


def _variables(own: xr.DataArray | xr.Dataset) -> list[xr.Variable]:
    if isinstance(own, xr.Dataset):
        return list(own.variables.values())
    return [own.variable, *own.coords.variables.values()]
