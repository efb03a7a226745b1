"""An array as the named variables and attributes that netCDF and Zarr hold.

The variables follow the CF conventions, so that xarray reads them alone. What those cannot express
(an awkward name, an exact type) is noted as JSON in one global attribute.
"""

import json
import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
import pandas as pd
import xarray as xr

from erpxr.engine import chunks
from erpxr.engine.stream import drain
from erpxr.model.time_index import LONG, TimeIndex

VERSION = 1
VERSION_ATTR = "erpxr_format_version"
NOTES_ATTR = "erpxr_notes"
UNNAMED = "__xarray_dataarray_variable__"
UNFINISHED = "nothing since this save did not finish"
"""The samples' `units` until all is written. xarray, too, refuses a variable that has them."""

CF_ATTRS = frozenset(
    {"scale_factor", "add_offset", "missing_value", "_FillValue", "_Unsigned", "_Encoding", "dtype"}
)
"""Attributes that change the values which a reader gets."""
_RESERVED_ATTRS = CF_ATTRS | {"coordinates", "CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST"}
_TIME_UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}


class Writer(Protocol):
    """A file that is being written."""

    def create(
        self, name: str, sizes: Mapping[str, int], dtype: np.dtype, block: Sequence[int]
    ) -> None:
        """Add a variable of numbers, to be written in regions of at most the shape `block`."""

    def add_text(self, name: str, sizes: Mapping[str, int], values: np.ndarray) -> None:
        """Add a variable of text, whole."""

    def write(self, name: str, region: chunks.Region, values: np.ndarray) -> None:
        """Fill a region of a variable."""

    def describe(self, name: str | None, attrs: Mapping[str, Any]) -> None:
        """Replace a variable's attributes, or with None the file's, after flushing all else."""


class Encoding:
    """How one array is stored. Building it refuses what cannot be, before any work is done."""

    def __init__(self, da: xr.DataArray) -> None:
        groups = [(index, list(coords)) for index, coords in da.xindexes.group_by_index()]
        stacked = [d for d in da.dims if isinstance(_index(da, d), pd.MultiIndex)]
        self._coords = {k: v for k, v in da.coords.variables.items() if k not in stacked}
        self._samples = da.variable
        self._time = _index(da, "time") if da.sizes.get("time", 0) > LONG else None

        self._names = _stored_names([*da.dims, *self._coords])
        taken = list(self._names.values())
        self._name = UNNAMED if da.name is None else _stored_names([da.name], taken)[da.name]
        self._parts = _stored_names(["complex"], [*taken, self._name])["complex"]
        self._notes: dict[str, Any] = {
            "samples": self._name,
            "name": _plain_name(da.name),
            "names": {new: _plain_name(old) for old, new in self._names.items() if new != old},
            "indexes": [
                [self._names[name] for name in names if name not in stacked]
                for _, names in groups
                if len(names) > 1 or names[0] not in da.dims
            ],
            "variables": {},
        }
        self._attrs: dict[str, dict[str, Any]] = {}
        self._prepare(self._name, self._samples, "the array")
        for name, variable in self._coords.items():
            self._prepare(self._names[name], variable, f"the coordinate {name!r}")
        if others := [self._names[name] for name in self._coords if name not in da.dims]:
            self._attrs[self._name]["coordinates"] = " ".join(others)
        in_seconds = "time" in self._coords and self._coords["time"].dtype.kind == "f"
        if in_seconds and "units" not in self._attrs["time"]:
            self._attrs["time"]["units"] = "s"
            self._notes["variables"]["time"]["added"] = ["units"]

    def _prepare(self, name: str, variable: xr.Variable, what: str) -> None:
        dtype = variable.dtype
        if variable.chunks is None and not _is_plain(dtype):
            dtype = _as_plain(variable.values, what)[0].dtype
        if dtype.kind == "V" or (dtype.kind in "fc" and np.finfo(dtype).bits > 64):
            raise TypeError(f"cannot save {what}, of type {dtype}. Convert it with .astype().")
        self._attrs[name], notes = _stored_attrs(variable.attrs, dtype, what)
        self._notes["variables"][name] = {"attrs": notes}

    def write(self, writer: Writer) -> None:
        """Compute the samples and lazy coordinates in one pass, and store everything."""
        samples = self._samples
        streamed = _is_plain(samples.dtype)
        whole = {self._names[name]: variable for name, variable in self._coords.items()}
        if streamed:
            block = [max(lengths) for lengths in samples.chunks or ()] or samples.shape
            self._create(writer, self._name, samples, samples.dtype, block)
            writer.describe(self._name, {"units": UNFINISHED})
        else:
            whole[self._name] = samples

        lazy = {name: variable for name, variable in whole.items() if variable.chunks is not None}
        names = list(lazy)
        computed = {
            name: np.empty(variable.shape, variable.dtype if _is_plain(variable.dtype) else object)
            for name, variable in lazy.items()
        }

        def sink(number: int, region: chunks.Region, values: np.ndarray) -> None:
            if number < len(names):
                computed[names[number]][(*region, ...)] = values
            elif values.size:
                writer.write(self._name, region, _stored(values.astype(samples.dtype, copy=False)))

        drain([*lazy.values(), *([samples] if streamed else [])], sink)

        for name, variable in whole.items():
            if name == "time" and isinstance(self._time, TimeIndex):
                self._write_time(writer, self._time)
            else:
                values = variable.values if variable.chunks is None else computed[name]
                self._write_whole(writer, name, variable, values)
            if name != self._name:
                writer.describe(name, self._attrs[name])
        writer.describe(None, {VERSION_ATTR: VERSION, NOTES_ATTR: json.dumps(self._notes)})
        writer.describe(self._name, self._attrs[self._name])

    def _sizes(self, variable: xr.Variable) -> dict[str, int]:
        return {self._names[dim]: size for dim, size in variable.sizes.items()}

    def _create(
        self,
        writer: Writer,
        name: str,
        variable: xr.Variable,
        dtype: np.dtype,
        block: Sequence[int],
    ) -> None:
        sizes = self._sizes(variable)
        if dtype.kind == "c":
            sizes, block = sizes | {self._parts: 2}, (*block, 2)
        writer.create(name, sizes, _stored(np.empty(0, dtype)).dtype, block)
        self._attrs[name] |= _cf_attrs(dtype)
        self._notes["variables"][name]["dtype"] = dtype.name

    def _write_whole(
        self, writer: Writer, name: str, variable: xr.Variable, values: np.ndarray
    ) -> None:
        if not _is_plain(values.dtype):
            values, missing = _as_plain(values, f"the coordinate {name!r}")
            if missing:
                self._notes["variables"][name]["missing"] = missing
        if values.dtype.kind in "US":
            self._notes["variables"][name]["dtype"] = values.dtype.kind
            writer.add_text(name, self._sizes(variable), _stored(values))
            return
        self._create(writer, name, variable, values.dtype, values.shape)
        if values.size:
            writer.write(name, tuple(slice(0, size) for size in values.shape), _stored(values))

    def _write_time(self, writer: Writer, index: TimeIndex) -> None:
        self._create(writer, "time", self._coords["time"], index.dtype, (LONG,))
        for cut in chunks.slices(chunks.split(len(index), LONG)):
            writer.write("time", (cut,), index[cut].to_numpy())
        samples = index.samples
        self._notes["time"] = {"first": samples.start, "step": samples.step, "sfreq": index.sfreq}


def _index(da: xr.DataArray, dim: Hashable) -> Any:
    return getattr(da.xindexes.get(dim), "index", None)


def _is_plain(dtype: Any) -> bool:
    """Tell whether values of this type can be stored without looking at them."""
    return isinstance(dtype, np.dtype) and dtype.kind in "biufcmM"


def _as_plain(values: np.ndarray, what: str) -> tuple[np.ndarray, list[int]]:
    """Give objects as text, with the flat positions of missing entries, or else as numbers."""
    if values.dtype.kind in "biufcmMSV":
        return values, []
    items = values.astype(object).ravel()
    missing = pd.isna(items)
    kind = pd.api.types.infer_dtype(items[~missing])
    if kind in ("string", "empty"):
        text = np.where(missing, "", items)
        _check_text("".join(text), what)
        return text.astype(str).reshape(values.shape), np.flatnonzero(missing).tolist()
    if kind == "bytes" and not missing.any():
        return values.astype(bytes), []
    if kind in ("integer", "floating", "mixed-integer-float", "boolean"):
        numbers = np.array(np.where(missing, np.nan, items).tolist())
        if numbers.dtype != object:
            return numbers.reshape(values.shape), []
    types = " and ".join(sorted({type(item).__name__ for item in items[~missing]}))
    raise TypeError(
        f"cannot save {what}: it holds {types}, and must hold only text, only numbers or only "
        "NumPy times. Convert it with .astype(str), or drop it."
    )


def _check_text(text: str, what: str) -> None:
    if found := re.search("[\0\ud800-\udfff]", text):
        raise ValueError(f"cannot save {what}: its text holds {found[0]!r}. Remove the character.")


def _stored(values: np.ndarray) -> np.ndarray:
    """Give values in a type that the formats have."""
    values = values.astype(values.dtype.newbyteorder("="), copy=False)
    kind = values.dtype.kind
    if kind == "c":
        return values[..., None].view(values.real.dtype)
    if kind in "bmM":
        return values.view(np.int8 if kind == "b" else np.int64)
    if kind == "S":
        return np.asarray(np.strings.decode(values, "latin-1"), str)
    return values.astype(np.float32) if values.dtype == np.float16 else values


def _cf_attrs(dtype: np.dtype) -> dict[str, str]:
    """Give the attributes by which a reader undoes `_stored`."""
    if dtype.kind not in "mM":
        return {"dtype": "bool"} if dtype.kind == "b" else {}
    unit = _TIME_UNITS[np.datetime_data(dtype)[0]]
    if dtype.kind == "m":
        return {"units": unit, "dtype": dtype.name}
    return {"units": f"{unit} since 1970-01-01", "calendar": "proleptic_gregorian"}


def _plain_name(name: Any) -> str | int | None:
    name = name.item() if isinstance(name, np.generic) else name
    if not isinstance(name, str | int | None):
        raise TypeError(f"cannot save the name {name!r}: names must be text. Rename it.")
    return name


def _stored_names(names: Iterable[Any], taken: Iterable[str] = ()) -> dict[Any, str]:
    """Give each name one that netCDF and Zarr can hold, unique even where case is ignored."""
    wanted = {}
    for name in names:
        text = unicodedata.normalize("NFC", str(name))
        text = re.sub(r"[^\w.+@()%-]", "_", text).encode()[:200].decode(errors="ignore")
        wanted[name] = text if re.fullmatch(r"[^\W_](.*[^.])?", text) else f"v{text}_"
    used, stored = {name.casefold() for name in [*taken, "zarr.json"]}, {}
    # Names that need no change choose first, and of those the lower-case ones, as ours are.
    for name in sorted(wanted, key=lambda name: (wanted[name] != name, not str(name).islower())):
        text = wanted[name]
        while text.casefold() in used:
            text += "_"
        used.add(text.casefold())
        stored[name] = text
    return stored


def _stored_attrs(
    attrs: Mapping[Any, Any], dtype: np.dtype, what: str
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Give attributes as text or flat arrays, and notes of how they were."""
    reserved = {*_RESERVED_ATTRS, *_cf_attrs(dtype)}
    if "since" in str(attrs.get("units")):
        reserved.add("units")
    names = _stored_names(attrs, reserved)
    stored, notes = {}, {}
    for key, value in attrs.items():
        name = names[key]
        stored[name], note = _stored_attr(value, f"the attribute {key!r} of {what}")
        if name != key:
            note["name"] = _plain_name(key)
        if note:
            notes[name] = note
    return stored, notes


def _stored_attr(value: Any, what: str) -> tuple[Any, dict[str, Any]]:
    if isinstance(value, str):
        _check_text(value, what)
        return str(value), {}
    items = list(value) if isinstance(value, list | tuple) else [value]
    simple = all(isinstance(item, int | float | np.number | np.bool_) for item in items)
    simple |= all(isinstance(item, str) for item in items) or isinstance(value, np.ndarray)
    array = np.asarray(value if simple else None)
    if array.dtype.kind not in "biufU":
        raise TypeError(
            f"cannot save {what}, which is {type(value).__name__} ({value!r:.60}). An attribute "
            "must be text, a real number, or a list or array of either. Remove it, or store it "
            "as text, as with json.dumps."
        )
    note = {"dtype": "U" if array.dtype.kind == "U" else array.dtype.name, "shape": array.shape}
    if not isinstance(value, np.ndarray | np.generic):
        note["python"] = "tuple" if isinstance(value, tuple) else "plain"
    flat = _stored(array.ravel())
    if flat.dtype.kind == "U":
        _check_text("".join(flat), what)
    if not flat.size:
        return "", note
    return flat.tolist() if flat.dtype.kind == "U" else flat, note
