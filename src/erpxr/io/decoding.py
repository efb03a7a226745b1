"""The array in a netCDF file or Zarr store, whether `save` or plain xarray wrote it."""

import json
import math
from collections.abc import Hashable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd
import xarray as xr

from erpxr.engine.source import from_source
from erpxr.io.encoding import CF_ATTRS, NOTES_ATTR, UNFINISHED, UNNAMED, VERSION, VERSION_ATTR
from erpxr.io.options import Options
from erpxr.model.channels import channels_of
from erpxr.model.checks import is_recording, listing
from erpxr.model.time import fit_time_axis
from erpxr.model.time_index import LONG, time_index


@dataclass(frozen=True)
class Stored:
    """A variable as it lies in a file."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype
    attrs: dict[str, Any]


class Contents(Protocol):
    """An open file."""

    def describe(self) -> tuple[dict[str, Any], dict[str, Stored]]:
        """Give the file's attributes and its variables."""

    def read(self, name: str, region: tuple[Any, ...]) -> np.ndarray:
        """Give part of a variable: a slice, or rising positions, along each of its first axes."""


class Store(Protocol):
    """A file as it was when first opened. It pickles, and holds nothing open."""

    @property
    def path(self) -> Path: ...

    def opened(self) -> AbstractContextManager[Contents]:
        """Open the file, refusing one that has changed or is damaged."""


def decode(store: Store, options: Options) -> xr.DataArray:
    """Give the array with lazy samples, and its coordinates in memory."""
    _check_options(store.path, options)
    with store.opened() as contents:
        attrs, variables = contents.describe()
        notes = _notes(store.path, attrs, variables)
        name = _samples_name(store.path, attrs, variables)
        decoders = {
            key: _Decoder(stored, notes.get("variables", {}).get(key, {}))
            for key, stored in variables.items()
        }
        decoder = decoders.pop(name)
        outline = decoder.outline()
        index = _long_time(contents, decoders.get("time"), notes.get("time"))
        coords = {
            key: own(contents.read(key, ()))
            for key, own in decoders.items()
            if key != "time" or index is None
        }
        if not (outline.size and outline.ndim and outline.dtype.kind in "biufc"):
            outline = decoder(contents.read(name, ()))
            lazy = False
        else:
            lazy = True

    coords = {key: value for key, value in coords.items() if set(value.dims) <= set(outline.dims)}
    da = xr.DataArray(outline, coords)
    if index is not None:
        wrapped = xr.indexes.PandasIndex(index, "time", coord_dtype=index.dtype)
        time = wrapped.create_variables({"time": decoders["time"].outline()})
        da = da.assign_coords(xr.Coordinates(time, {"time": wrapped}))
    rows = _rows(store.path, da, options)
    if rows is not None:
        # Taking the rows of the outline itself would allocate them.
        kept = da.coords.to_dataset().isel(channel=rows, missing_dims="ignore").coords
    else:
        kept = da.coords
    dtype = _dtype(store.path, outline.dtype, options.dtype)
    if lazy:
        along = _long_dim(da)
        shape = tuple(
            len(rows) if rows is not None and dim == "channel" else size
            for dim, size in da.sizes.items()
        )
        source = _Samples(store, name, decoder, da.dims.index(along), rows, shape, dtype)
        samples = from_source(source, da.dims, along=along)
    else:
        samples = outline if rows is None else outline.isel(channel=rows)
        samples = samples.astype(dtype).chunk(-1)

    if notes.get("samples") == name:
        label = notes["name"]
    else:
        label = attrs.get("__xarray_dataarray_name__", None if name == UNNAMED else name)
    da = xr.DataArray(xr.Variable(da.dims, samples.data), kept, attrs=outline.attrs)
    present = {*da.dims, *da.coords}
    if names := {new: old for new, old in notes.get("names", {}).items() if new in present}:
        da = da.rename(names)
    for group in notes.get("indexes", []):
        if set(group) <= present:
            da = da.set_xindex([names.get(key, key) for key in group])
    da.name = label
    return da


def _check_options(path: Path, options: Options) -> None:
    given = [field.name for field in fields(options) if getattr(options, field.name) is not None]
    if useless := [name for name in given if name not in ("channels", "dtype")]:
        raise ValueError(
            f"{path} is a saved array, which carries its own labels: {listing(useless)} cannot "
            "apply. Open it without, then change what you need, as with .erp.set_channel_types()."
        )


def _notes(path: Path, attrs: Mapping[str, Any], variables: Mapping[str, Stored]) -> dict[str, Any]:
    version = np.asarray(attrs.get(VERSION_ATTR, VERSION)).tolist()
    if version not in range(1, VERSION + 1):
        raise ValueError(
            f"{path} is in erpxr's format version {version}, and this release reads up to version "
            f"{VERSION}. Upgrade it: pip install --upgrade erpxr"
        )
    if any(str(stored.attrs.get("units")) == UNFINISHED for stored in variables.values()):
        raise ValueError(f"{path} is left from a save that did not finish. Save the array again.")
    try:
        return dict(json.loads(attrs.get(NOTES_ATTR, "{}")))
    except (ValueError, TypeError):
        raise ValueError(
            f"{path} is damaged: its attribute {NOTES_ATTR} is not the JSON that was saved. "
            "xarray.open_dataarray may still read it."
        ) from None


def _samples_name(path: Path, attrs: Mapping[str, Any], variables: Mapping[str, Stored]) -> str:
    coords = {dim for stored in variables.values() for dim in stored.dims}
    for own in (attrs, *(stored.attrs for stored in variables.values())):
        coords.update(str(own.get("coordinates", "")).split())
    names = [name for name in variables if name not in coords]
    if len(names) != 1:
        raise ValueError(
            f"{path} must hold one array, but holds {listing(names)}. Open it with "
            "xarray.open_dataset(path, chunks={}) and choose a variable."
        )
    return names[0]


@dataclass(frozen=True)
class _Decoder:
    """Turns a variable's stored values, or a block of them, into what was saved."""

    stored: Stored
    note: dict[str, Any]

    def __call__(self, values: np.ndarray) -> xr.Variable:
        attrs = {key: value for key, value in self.stored.attrs.items() if key != "coordinates"}
        variable = xr.Variable(self.stored.dims, values, attrs)
        if CF_ATTRS & attrs.keys() or "since" in str(attrs.get("units")) or values.dtype == "S1":
            variable = xr.decode_cf(
                xr.Dataset({UNNAMED: variable}),
                decode_times=xr.coders.CFDatetimeCoder(time_unit="s" if self.note else "ns"),
                decode_timedelta=xr.coders.CFTimedeltaCoder(decode_via_units=False),
                decode_coords=False,
            ).variables[UNNAMED]
        dims, values = variable.dims, variable.values
        saved = np.dtype(self.note.get("dtype", values.dtype))
        if values.dtype.names == ("r", "i"):
            values = np.asarray(values["r"] + 1j * values["i"])
        elif saved.kind == "c" and values.dtype.kind == "f":
            pairs = np.ascontiguousarray(values, np.finfo(saved).dtype)
            dims, values = dims[:-1], pairs.view(saved)[..., 0]
        elif values.dtype.kind in "OTU":
            values = self._text(values, saved)
        elif saved.kind == values.dtype.kind:
            values = values.astype(saved.newbyteorder("="), copy=False)
        return xr.Variable(dims, values, self._attrs(variable.attrs))

    def outline(self) -> xr.Variable:
        """Give a variable of the right shape, type and attributes that takes no memory."""
        shape = self.stored.shape
        # A lone axis may be that of a scalar's characters, or of its real and imaginary parts.
        probe = shape if len(shape) < 2 and math.prod(shape) <= LONG else (0, *shape[1:])
        empty = self(np.zeros(probe, self.stored.dtype))
        values = np.broadcast_to(np.zeros((), empty.dtype), shape[: empty.ndim])
        return xr.Variable(empty.dims, values, empty.attrs)

    def _text(self, values: np.ndarray, saved: np.dtype) -> np.ndarray:
        values = np.array(values, object)
        if pd.api.types.infer_dtype(values.ravel(), skipna=False) not in ("string", "empty"):
            return values
        if saved.kind == "S":
            return np.asarray(np.strings.encode(values.astype(str), "latin-1"))
        missing = [at for at in self.note.get("missing", ()) if at < values.size]
        if not missing:
            return values.astype(str)
        values.flat[[at for at in missing if not values.flat[at]]] = np.nan
        return values

    def _attrs(self, stored: Mapping[Any, Any]) -> dict[Any, Any]:
        attrs = {}
        for key, value in stored.items():
            note = self.note.get("attrs", {}).get(key, {})
            if "shape" in note:
                array = np.array(value if all(note["shape"]) else [], note["dtype"])
                if array.size == np.prod(note["shape"]):
                    value = array.reshape(note["shape"])
                    value = value.tolist() if "python" in note else value[()]
                    value = tuple(value) if note.get("python") == "tuple" else value
            if key not in self.note.get("added", ()):
                attrs[note.get("name", key)] = value
        return attrs


@dataclass(frozen=True)
class _Times:
    """The stored time axis, read a stretch at a time."""

    contents: Contents
    decoder: _Decoder

    def __len__(self) -> int:
        return self.decoder.stored.shape[0]

    def __getitem__(self, cut: slice) -> np.ndarray:
        return self.decoder(self.contents.read("time", (slice(*cut.indices(len(self))),))).values

    def equal(self, index: pd.Index, starts: Any, length: int) -> bool:
        cuts = (slice(start, start + length) for start in starts)
        return all(np.array_equal(self[cut], index[cut]) for cut in cuts)


def _long_time(contents: Contents, decoder: _Decoder | None, hint: Any) -> pd.Index | None:
    """Give the computed index that equals a long stored time axis, if there is one."""
    if decoder is None or decoder.stored.dims != ("time",) or decoder.stored.shape[0] <= LONG:
        return None
    if decoder.outline().dtype != np.float64:
        return None
    times = _Times(contents, decoder)
    size = len(times)
    if hint:
        first, step = hint["first"], hint["step"]
        index = time_index(range(first, first + size * step, step), hint["sfreq"])
        if times.equal(index, np.linspace(0, size - 1, 5, dtype=int).tolist(), 16):
            return index
    try:
        axis = fit_time_axis(times)
    except ValueError:  # uneven times are kept as they are
        return None
    index = time_index(range(int(axis.first), int(axis.first) + size), axis.sfreq)
    return index if times.equal(index, range(0, size, LONG), LONG) else None


def _rows(path: Path, da: xr.DataArray, options: Options) -> np.ndarray | None:
    if options.channels is None:
        return None
    if "channel" not in da.dims:
        raise ValueError(f"{path} has no dimension 'channel' to choose from. Leave channels out.")
    wanted: Any = options.channels
    if not (rows := channels_of(da).positions(wanted)):
        raise ValueError("channels is empty. Give names or types, or None for all.")
    return np.array(rows)


def _dtype(path: Path, saved: np.dtype, wanted: np.dtype | None) -> np.dtype:
    if wanted is not None and saved.kind not in "biufc":
        raise ValueError(f"{path} holds {saved}, which cannot become {wanted}. Leave dtype out.")
    if wanted is None:
        return saved
    return np.result_type(wanted, np.complex64) if saved.kind == "c" else np.dtype(wanted)


def _long_dim(da: xr.DataArray) -> Hashable:
    """Choose the dimension to cut into blocks."""
    if "epoch" in da.dims:
        return "epoch"
    if "time" in da.dims and (is_recording(da) or da.sizes["time"] > LONG):
        return "time"
    return next((dim for dim in da.dims if da.sizes[dim] > 1), da.dims[0])


@dataclass(frozen=True)
class _Samples:
    """The saved samples, as a source along `axis`; `rows` are the chosen channels."""

    store: Store
    name: str
    decoder: _Decoder
    axis: int
    rows: np.ndarray | None
    shape: tuple[int, ...]
    dtype: np.dtype

    def read(self, start: int, stop: int) -> np.ndarray:
        region: list[Any] = [slice(None)] * len(self.shape)
        region[self.axis] = slice(start, stop)
        if self.rows is not None:
            channel = self.decoder.stored.dims.index("channel")
            rows = self.rows[region[channel]]
            # Along the last axis, single rows would be read a sample at a time.
            rising = np.arange(rows.max() + 1) if channel == len(region) - 1 else np.sort(rows)
            region[channel] = rising
        with self.store.opened() as contents:
            values = contents.read(self.name, tuple(region))
        values = self.decoder(values).values
        if self.rows is not None and not np.array_equal(rows, rising):
            values = values.take(np.searchsorted(rising, rows), channel)
        return np.require(values, self.dtype, ["C", "W"])
