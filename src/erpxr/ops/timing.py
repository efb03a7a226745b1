"""The time axis."""

import xarray as xr

from erpxr.engine.splice import take_stretch
from erpxr.model.history import step
from erpxr.model.labels import relabel
from erpxr.model.time import time_axis

__all__ = ["crop", "sfreq"]


def sfreq(da: xr.DataArray) -> float:
    """Give the sampling rate in Hz, derived from the `time` coordinate.

    Examples
    --------
    >>> erpxr.from_array(np.zeros(100), 250).isel(time=slice(0, None, 2)).erp.sfreq
    125.0
    """
    return time_axis(da).sfreq


def crop(
    da: xr.DataArray,
    tmin: float | None = None,
    tmax: float | None = None,
    *,
    include_tmax: bool = True,
) -> xr.DataArray:
    """Keep the samples of a window. Times and events keep their values.

    Parameters
    ----------
    tmin, tmax
        The window in seconds; None for the edge of the data.
    include_tmax
        Whether a sample at `tmax` is kept.

    Examples
    --------
    >>> erpxr.from_array(np.zeros(100), 10).erp.crop(1, 1.2).time.values
    array([1. , 1.1, 1.2])
    """
    window = time_axis(da).window(tmin, tmax, include_tmax=include_tmax)
    line = step("crop", tmin=tmin, tmax=tmax, include_tmax=None if include_tmax else False)
    return relabel(da.isel(time=window), take_stretch(da.variable, window), line)
