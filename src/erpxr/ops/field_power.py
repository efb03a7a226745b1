"""Global field power."""

from functools import partial

import numpy as np
import xarray as xr

from erpxr.engine.blockwise import blockwise
from erpxr.engine.mix import take_channels
from erpxr.model.channels import BRAIN, MEG, Selection, channels_of
from erpxr.model.checks import listing, require_dims
from erpxr.model.history import step
from erpxr.model.labels import real_samples, relabel

__all__ = ["gfp"]


def gfp(da: xr.DataArray, *, channels: Selection = None) -> xr.DataArray:
    """Give the global field power: the SD (N) across the good channels at each time, lazily.

    It does not depend on the reference. For MEG, which has none, it is the RMS. `channel` becomes
    the scalar "GFP".

    Parameters
    ----------
    channels
        Names or types, all in one unit; by default the brain electrodes, or without any the
        MEG sensors.

    Examples
    --------
    >>> erpxr.from_array([[1, 10], [3, 20]], 100).erp.gfp().values
    array([1., 5.])
    """
    require_dims(da, "gfp", "channel")
    labels = channels_of(da)
    only_meg = np.isin(labels.types, MEG).any() and not np.isin(labels.types, BRAIN).any()
    named = labels.mask(MEG if channels is None and only_meg else channels, brain=True)
    used = labels[rows := np.flatnonzero(named & ~labels.bad).tolist()]
    if len(used) < 2:
        raise ValueError(f"gfp needs two good channels or more, but has {listing(used.names)}.")
    if len(units := np.unique(used.units)) > 1:
        raise ValueError(
            f"gfp cannot pool channels in different units ({listing(units)}). Choose some with "
            "channels=, or convert them with .erp.to_unit()."
        )
    kernel = partial(_spread, not np.isin(used.types, MEG).all())
    values = take_channels(real_samples(da, "gfp"), rows)
    coords = {"channel": "GFP", "ch_type": used.types[0], "unit": units[0], "bad_channel": False}
    result = blockwise(kernel, values, core=["channel"], out={})
    return relabel(da, result, step("gfp", channels=channels), coords=coords).rename("gfp")


def _spread(about_mean: bool, x: np.ndarray) -> np.ndarray:
    wide = x.astype(np.float64)
    return wide.std(-1) if about_mean else np.sqrt((wide**2).mean(-1))
