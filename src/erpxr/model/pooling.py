"""The samples that one statistic per channel is taken over."""

from collections.abc import Collection, Hashable

import xarray as xr

from erpxr.model.epochs import usable
from erpxr.model.labels import coordinate


def pooled_dims(da: xr.DataArray) -> list[str]:
    """List the dimensions that a channel's samples lie along; `subject` is not one."""
    return [dim for dim in ("epoch", "condition", "time") if dim in da.dims]


def counted(da: xr.DataArray, dims: Collection[Hashable]) -> xr.Variable:
    """Tell what enters a statistic over `dims`: no marked epoch, and no average of nothing."""
    if "epoch" in dims:
        return usable(da)
    if "condition" in dims and "n_epochs" in da.coords:
        counts = coordinate(da, "n_epochs")
        return xr.Variable(counts.dims, counts.data) > 0
    return xr.Variable((), True)
