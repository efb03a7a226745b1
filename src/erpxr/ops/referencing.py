"""References."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from erpxr.engine.mix import mix
from erpxr.model.channels import Selection, channels_of
from erpxr.model.checks import listing, require_dims, warn
from erpxr.model.history import step
from erpxr.model.labels import relabel, samples

__all__ = ["rereference"]


def rereference(
    da: xr.DataArray, to: str | Iterable[str] = "average", *, channels: Selection = None
) -> xr.DataArray:
    """Subtract a reference from the brain electrodes.

    Bad channels are re-referenced, but never enter the reference.

    Parameters
    ----------
    to
        "average" for the mean of the channels that are re-referenced, or the names of one or
        several channels, whose mean is taken.
    channels
        Names or types to re-reference; by default `eeg`, `ecog`, `seeg` and `dbs`.

    Examples
    --------
    >>> da = erpxr.from_array([[1.0], [2.0], [3.0], [1000.0]], 100).erp.mark_bad_channels("ch3")
    >>> da.erp.rereference("average").values.ravel()
    array([ -1.,   0.,   1., 998.])
    """
    require_dims(da, "rereference", "channel")
    labels = channels_of(da)
    changed = labels.mask(channels, brain=True)
    average = isinstance(to, str) and to == "average"
    named = changed if average else labels.mask(to)
    used = named & ~labels.bad
    if not used.any():
        raise ValueError(
            f"the reference would be made of bad channels only: {listing(labels.names[named])}. "
            "Choose others, or repair them first."
        )
    if not average and (named & labels.bad).any():
        warn(f"the reference leaves out the bad {listing(labels.names[named & labels.bad])}.")
    if len(units := np.unique(labels.units[changed | used])) > 1:
        raise ValueError(
            f"channels in different units ({listing(units)}) cannot share a reference. "
            "Choose some with channels=, or convert them with .erp.to_unit()."
        )
    matrix = np.eye(len(labels)) - np.outer(changed, used / used.sum())
    return relabel(da, mix(samples(da), matrix), step("rereference", to=to, channels=channels))
