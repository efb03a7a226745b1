"""Label the results of a statistical test."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr


def as_dataset(
    stacked: xr.DataArray, dim: str, names: Sequence[str], units: Mapping[str, str], width: np.dtype
) -> xr.Dataset:
    """Split the quantities along `dim` into variables, in `units` or else the array's own unit.

    `p_value` keeps its type, since it may be too small for a float32; the others get `width`.
    """
    stacked = stacked.drop_vars("unit", errors="ignore")
    variables = {}
    for number, name in enumerate(names):
        values = stacked.variable.isel({dim: number})
        attrs = stacked.attrs | ({"units": units[name]} if name in units else {})
        data = values.data if name == "p_value" else values.data.astype(width)
        variables[name] = xr.Variable(values.dims, data, attrs)
    shared = {name: value for name, value in stacked.attrs.items() if name != "units"}
    return xr.Dataset(variables, stacked.coords, shared)
