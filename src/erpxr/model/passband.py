"""What is known of the frequencies in an array: the attributes `highpass` and `lowpass`, in Hz."""

import math
import numbers

import xarray as xr

UNKNOWN = {"highpass": None, "lowpass": None}
"""The attributes of a result that may hold any frequency."""


def known_edge(da: xr.DataArray, name: str) -> float | None:
    """Read `highpass` or `lowpass`; None if it is absent or not a frequency."""
    value = da.attrs.get(name)
    return float(value) if isinstance(value, numbers.Real) and 0 < float(value) < math.inf else None


def narrowed(
    da: xr.DataArray, highpass: float | None, lowpass: float | None
) -> dict[str, float | None]:
    """Give the attributes of the array once every channel is limited to a band."""
    return {
        "highpass": max(filter(None, [known_edge(da, "highpass"), highpass]), default=None),
        "lowpass": min(filter(None, [known_edge(da, "lowpass"), lowpass]), default=None),
    }
