"""The scores that an ERP paper reports."""

import xarray as xr

from erpxr.engine.moments import mean_over
from erpxr.model.channels import Selection
from erpxr.model.history import step
from erpxr.model.labels import relabel, samples
from erpxr.model.time import time_axis
from erpxr.ops.channels import pick

__all__ = ["mean_amplitude"]


def mean_amplitude(
    da: xr.DataArray,
    tmin: float | None,
    tmax: float | None,
    *,
    include_tmax: bool = True,
    channels: Selection = None,
) -> xr.DataArray:
    """Give the mean over a window, in the channel's unit; the result has no `time`.

    Parameters
    ----------
    tmin, tmax
        The window in seconds; None for the edge of the data.
    include_tmax
        Whether a sample at `tmax` belongs to the window.
    channels
        Names or types to score; by default all.

    Examples
    --------
    >>> erpxr.from_array([0, 2, 4, 9], 10).erp.mean_amplitude(0.1, 0.2).values
    array([3.])
    """
    window = time_axis(da).window(tmin, tmax, include_tmax=include_tmax)
    da = da if channels is None else pick(da, channels)
    line = step(
        "mean_amplitude", tmin=tmin, tmax=tmax, include_tmax=None if include_tmax else False
    )
    return relabel(da, mean_over(samples(da).isel(time=window), ["time"]), line)
