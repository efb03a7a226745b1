"""The marks of rejected epochs: `bad_epoch`, and `bad_reason` as text."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from erpxr.model.labels import coordinate, relabel

TEXT = np.dtype(object, metadata={"element_type": str})
"""Text of any length. The metadata lets xarray write it to netCDF without computing it first."""

SEPARATOR = "; "
COORDS = ("bad_epoch", "bad_reason")


def finding(what: str, channels: Iterable[object]) -> str:
    """Word one reason for a mark. An epoch's reasons are joined by `SEPARATOR`."""
    return f"{what} ({', '.join(map(str, channels))})"


def reasons_of(da: xr.DataArray) -> xr.Variable:
    """Give `bad_reason` bare, or empty text where the array has none."""
    if "bad_reason" not in da.coords:
        return xr.Variable("epoch", np.full(da.sizes["epoch"], "", TEXT))
    reasons = coordinate(da, "bad_reason")
    return xr.Variable(reasons.dims, reasons.data)


def without_samples(epochs: xr.DataArray) -> xr.DataArray:
    """Keep the labels of epochs, to compute their marks with other results and hold no samples."""
    return relabel(epochs, xr.Variable("epoch", np.zeros(epochs.sizes["epoch"])), None)
