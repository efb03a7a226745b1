"""Polynomial trends."""

import xarray as xr

from erpxr.engine.trend import detrended
from erpxr.model.channels import Selection, channels_of
from erpxr.model.checks import check_count
from erpxr.model.event_table import breaks_of
from erpxr.model.history import step
from erpxr.model.labels import relabel, samples
from erpxr.model.time import time_axis

__all__ = ["detrend"]

_HIGHEST_ORDER = 10


def detrend(da: xr.DataArray, order: int = 1, *, channels: Selection = None) -> xr.DataArray:
    """Subtract a least-squares polynomial over time from each channel and epoch, lazily.

    Each stretch between boundaries has its own fit, which passes over NaN. A long recording is
    read twice, in flat memory.

    Parameters
    ----------
    order
        0 removes the mean, 1 a straight line; at most 10.
    channels
        Names or types to detrend; by default all but `stim`.

    Examples
    --------
    >>> erpxr.from_array([10.0, 23.0, 30.0], 100).erp.detrend().values
    array([[-1.,  2., -1.]])
    """
    axis, labels = time_axis(da), channels_of(da)
    order = check_count("order", order, minimum=0)
    if order > _HIGHEST_ORDER:
        raise ValueError(
            f"order is {order}, and the limit is {_HIGHEST_ORDER}. Remove faster drifts with "
            ".erp.filter(highpass=...)."
        )
    if order >= axis.size:
        raise ValueError(f"{axis.size} samples are too few to fit a polynomial of order {order}.")
    chosen = labels.variable(labels.mask(channels))
    result = detrended(samples(da), order, breaks_of(da, axis), chosen)
    return relabel(da, result, step("detrend", order=order, channels=channels))
