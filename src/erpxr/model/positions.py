"""Where the sensors are: the coordinates `x`, `y` and `z`, in metres in the head frame."""

import numpy as np
import xarray as xr

from erpxr.model.labels import coordinate

HEAD_RADIUS = 0.095
"""Of the sphere that stands for a head of unknown size."""


def positions_of(da: xr.DataArray) -> np.ndarray:
    """Give the array's x, y and z, a row a channel; NaN where unknown."""
    size = da.sizes.get("channel", 1)
    if any(name not in da.coords for name in "xyz"):
        return np.full((size, 3), np.nan)
    columns = [coordinate(da, name) for name in "xyz"]
    columns = [c.isel({dim: 0 for dim in c.dims if dim != "channel"}) for c in columns]
    return np.stack([np.broadcast_to(c.values, size) for c in columns], 1).astype(np.float64)


def has_position(da: xr.DataArray) -> np.ndarray:
    """Tell which channels have a position. Files write an unknown one as NaN or as the origin."""
    positions = positions_of(da)
    return np.isfinite(positions).all(1) & positions.any(1)
