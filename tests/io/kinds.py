"""Arrays of every kind that a saved file must hold, built without any operation."""

import numpy as np
import pandas as pd
import xarray as xr

from erpxr.model.channels import new_channels
from erpxr.model.event_table import events_attr
from erpxr.model.time import TimeAxis

CHANNELS = new_channels(["Cz", "NA", "Öhr µ", "VEOG"]).coords()


def ramp(*shape, dtype=np.float32):
    return (np.arange(np.prod(shape, dtype=int)).reshape(shape) / 4 - 3).astype(dtype)


def recording():
    events = {"onset": [0.05, 0.125], "label": ["target", "boundary"], "code": [2, None]}
    attrs = {"units": "uV", "history": "open(path='a.bdf')\nfilter(lowpass=30)"}
    da = xr.DataArray(ramp(4, 50), CHANNELS, ("channel", "time"), attrs=attrs | events_attr(events))
    return da.assign_coords(TimeAxis(3, 50, 256.0).coords())


def epochs():
    per_epoch = {
        "condition": ["a", "NA", "", "größe", "nan"],
        "onset": [1.0, 2.0, 3.5, np.nan, 9.0],
        "bad_epoch": [False, True, False, False, True],
        "bad_reason": ["", "peak_to_peak: Öhr µ", "", "", "flat: Cz"],
        "reaction time": [0.3, np.nan, 0.5, 0.25, 1.0],
        "left/right": ["l", "r", "l", "l", "r"],
    }
    coords = {name: ("epoch", values) for name, values in per_epoch.items()}
    coords |= CHANNELS | {"epoch": [0, 2, 3, 7, 8]}
    da = xr.DataArray(ramp(5, 4, 6), coords, ("epoch", "channel", "time"), attrs={"units": "uV"})
    return da.assign_coords(TimeAxis(-2, 6, 100.0).coords())


def averages():
    coords = CHANNELS | {"condition": ["standard", "target"], "n_epochs": ("condition", [40, 0])}
    values = ramp(2, 4, 6, dtype=np.float64)
    values[1] = np.nan
    da = xr.DataArray(values, coords, ("condition", "channel", "time"), "ERP", {"units": "uV"})
    return da.assign_coords(TimeAxis(-2, 6, 100.0).coords())


def spectrum():
    coords = CHANNELS | {"frequency": ("frequency", np.arange(5) / 2, {"units": "Hz"})}
    return xr.DataArray(ramp(4, 5) ** 2, coords, ("channel", "frequency"), attrs={"units": "uV^2"})


def complex_spectrum():
    return spectrum().copy(data=ramp(4, 5) + 1j * ramp(5, 4).T).assign_attrs(units="uV")


def scores():
    return averages().isel(time=3, condition=0)


def score():
    return scores().sel(channel="Cz")


KINDS = {
    kind.__name__: kind
    for kind in (recording, epochs, averages, spectrum, complex_spectrum, scores, score)
}


def _with(**coords):
    return epochs().assign_coords({name: ("epoch", values) for name, values in coords.items()})


_DAYS = np.array(["2020-01-01", "NaT", "1969-12-31T23:59:59", "2200-01-01", "2021-03-04"], "M8[s]")
_NAMES = [
    " a",
    "a ",
    "a b",
    "a_b",
    "a/b",
    "A_B",
    "",
    "_x",
    ".",
    "e\u0301",
    "\xe9",
    "n" * 300,
    "Time",
]
_ATTRS = {
    "empty": "",
    "text": "größe µ\n=1+1",
    "long": "x" * 100_000,
    "count": 3,
    "rate": 0.1,
    "unknown": float("nan"),
    "flag": True,
    "single": np.float32(0.1),
    "one": [1],
    "none": [],
    "pair": (1.5, 2.0),
    "name": ["Cz"],
    "names": ["Cz", "", "ü"],
    "matrix": np.eye(2),
    "a/b": 1,
    "scale_factor": 2.0,
    "_FillValue": -3.0,
    "coordinates": "head",
    "dtype": "bool",
    "units": "days since 2000-01-01",
}

ODDITIES = {
    "transposed": lambda: recording().T,
    "extra dimension": lambda: xr.concat([epochs(), -epochs()], pd.Index([3, 1], name="subject")),
    "no coordinates": lambda: xr.DataArray(ramp(2, 3)),
    "bare time": lambda: xr.DataArray(ramp(3), {"time": [0, 0.1, 0.2]}),
    "no epochs": lambda: epochs().isel(epoch=[]),
    "no epochs or times": lambda: epochs().isel(epoch=[], time=[]),
    "one epoch": lambda: epochs().isel(epoch=2),
    "complex128": lambda: complex_spectrum().astype(np.complex128).T,
    "complex score": lambda: complex_spectrum()[1, 2],
    "complex line": lambda: complex_spectrum()[1],
    "complex infinity": lambda: xr.DataArray([complex(1, np.inf), complex(np.nan, 2)]),
    "dimension named complex": lambda: complex_spectrum().rename(frequency="complex"),
    "integers": lambda: xr.DataArray(np.array([-32767, 0, 32767], np.int16)),
    "netCDF's fill value": lambda: xr.DataArray([9.969209968386869e36, np.inf]),
    "half floats": lambda: recording().astype(np.float16),
    "booleans": lambda: recording() > 0,
    "named as its coordinate": lambda: epochs().bad_reason,
    "named as its dimension": lambda: recording().time,
    "awkward name": lambda: scores().rename("P3 / N2"),
    "dates": lambda: _with(
        day=_DAYS, exact=_DAYS + np.timedelta64(1, "ns"), unknown=_DAYS[[1] * 5]
    ),
    "distant date": lambda: scores().assign_coords(day=np.datetime64("2500-01-01", "s")),
    "durations": lambda: _with(wait=_DAYS - _DAYS[0], exact=np.arange(5).astype("m8[ns]")),
    "other numbers": lambda: _with(big=np.full(5, 2**64 - 1, np.uint64), z=np.arange(5) * 1j),
    "bytes": lambda: _with(raw=np.array([b"a", b"\xff", b"", b"bc", b"d"])),
    "missing text": lambda: _with(word=np.array(["a", np.nan, "", "b", np.nan], object)),
    "awkward coordinates": lambda: _with(**{n: np.arange(5) + i for i, n in enumerate(_NAMES)}),
    "awkward dimension": lambda: epochs().rename(epoch="trial / run"),
    "stacked": lambda: averages().stack(row=["condition", "channel"]),
    "second index": lambda: epochs().set_xindex("condition"),
    "attributes": lambda: scores().assign_attrs(_ATTRS),
    "coordinate attributes": lambda: scores().assign_coords(k=((), 1.0, _ATTRS)),
}
