"""CSV, through pandas, in flat memory."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from erpxr.engine import chunks
from erpxr.engine.stream import stream
from erpxr.io import tidy
from erpxr.io.assembly import unlisted
from erpxr.io.handover import arranged, own_events
from erpxr.io.spreadsheet import write_parts
from erpxr.io.text import vocabulary
from erpxr.io.text.cells import is_number
from erpxr.io.writers import common
from erpxr.model.channels import Channels, channels_of, guess_type
from erpxr.model.checks import is_recording
from erpxr.model.event_table import is_boundary
from erpxr.model.time import TimeAxis, time_axis
from erpxr.model.units import MICROVOLT
from erpxr.ops.event_tables import find_events

_CELLS = 2**18
"""Values that are turned into text at once."""
_NO_EVENT = ("", "0", "-", "n/a", "N/A", "nan", "NaN")


def write(da: xr.DataArray, path: Path) -> None:
    """Write a recording as `open` reads it, and any other array as `to_dataframe` lays it out."""
    if is_recording(da) and "time" in da.dims and set(da.dims) <= {"channel", "time"}:
        write_parts(_recording(arranged(da, "export to CSV"), path), path)
        return
    da, wide = tidy.ordered(da, "auto")
    if wide:
        labels = channels_of(da)
        da = da.assign_coords(channel=labels.variable(_headers(labels)))
    dims = [dim for dim in da.dims if not (wide and dim == "channel")]
    write_parts((tidy.table_of(part, wide) for part in _parts(da, dims)), path)


def _headers(labels: Channels) -> list[str]:
    """Name the columns: bare if all are plainly in microvolts, else each with its unit."""
    rows = zip(labels.names.astype(str).tolist(), labels.units.tolist(), labels.types, strict=True)
    own = [(name, None if kind == "stim" else unit) for name, unit, kind in rows]
    if all(unit is None or (unit == MICROVOLT and _is_plain(name)) for name, unit in own):
        return [name for name, _ in own]
    others_have_units = any(unit for _, unit in own)
    return [
        name
        if unit is None or (not unit and others_have_units and not vocabulary.is_electrode(name))
        else f"{name} [{unit or 'a.u.'}]"
        for name, unit in own
    ]


def _is_plain(name: str) -> bool:
    """Tell whether a name alone makes `open` take a column for an electrode's microvolts."""
    doubts = (vocabulary.is_clock, vocabulary.is_counter, vocabulary.is_other_sensor, is_number)
    return not (
        any(doubt(name) for doubt in doubts)
        or vocabulary.name_and_unit(name)[1]
        or {vocabulary.body_signal(name), guess_type(name, MICROVOLT)} & {"emg", "ecg"}
    )


def _parts(da: xr.DataArray, dims: Sequence[Hashable]) -> Iterator[xr.DataArray]:
    """Yield an array in memory, in the order of a table whose rows run along `dims`."""
    if da.chunks is not None and da.nbytes <= chunks.BLOCK_BYTES:
        da = da.compute()  # in one pass with its lazy coordinates
    if da.size <= _CELLS or not dims:
        yield da.compute()
        return
    dim, length = dims[0], _CELLS // (da.size // da.sizes[dims[0]])
    if not length and dim != "epoch":
        for position in range(da.sizes[dim]):
            yield from _parts(da.isel({dim: slice(position, position + 1)}), dims[1:])
        return
    lazy = [name for name, own in da.coords.variables.items() if own.chunks is not None]
    known = xr.Dataset({name: da.coords.variables[name] for name in lazy}).compute()
    da, done = da.assign_coords(known.variables), 0
    for block in stream(da.variable, str(dim)):
        values = xr.Variable(da.dims, block)
        for cut in chunks.slices(chunks.split(values.sizes[dim], max(length, 1))):
            part = da.isel({dim: slice(done + cut.start, done + cut.stop)})
            yield part.copy(data=values.isel({dim: cut}).values)
        done += values.sizes[dim]


def _recording(da: xr.DataArray, path: Path) -> Iterator[pd.DataFrame]:
    labels, axis = channels_of(da), time_axis(da)
    names = common.on_one_line(path, "channel names", labels.names.astype(str).tolist())
    labels = replace(labels, names=np.array(names))
    common.report_unmarked(path, labels)
    headers, lanes, done = _headers(labels), _lanes(path, da, axis), 0
    markers = [f"marker {number + 1}" if number else "marker" for number in range(len(lanes))]
    tidy.check_names(["time", *headers, *markers])
    for block in stream(da.variable):
        for cut in chunks.slices(chunks.split(block.shape[1], max(_CELLS // len(block), 1))):
            rows = np.arange(done + cut.start, done + cut.stop)
            table = pd.DataFrame(block[:, cut].T, columns=headers)
            table.insert(0, "time", axis.seconds(rows))
            yield table.assign(**{n: own.at(rows) for n, own in zip(markers, lanes, strict=True)})
        done += block.shape[1]


@dataclass
class _Lane:
    """A column of events that do not touch, each written on all the rows that it lasts."""

    edges: list[int]
    """The first row of each, and the row after its last."""
    cells: list[str]
    """What stands before, between and after the edges."""

    def at(self, rows: np.ndarray) -> np.ndarray:
        return np.array(self.cells, object)[np.searchsorted(self.edges, rows, "right")]


def _lanes(path: Path, da: xr.DataArray, axis: TimeAxis) -> list[_Lane]:
    """Spread the events over as few columns as will keep them apart."""
    events = _unrecorded(da, own_events(da), axis)
    labels = common.on_one_line(path, "event labels", events["label"].tolist())
    cells = [f"event {label}" if label.strip() in _NO_EVENT else label for label in labels]
    common.report_changed(path, "event labels", labels, cells)
    starts = axis.nearest(events["onset"] + axis.start).clip(0, axis.size - 1)
    lengths = np.rint(events["duration"].mask(is_boundary(events), 0) * axis.sfreq).clip(
        1, axis.size
    )
    lanes: list[_Lane] = []
    for start, length, cell in zip(starts.tolist(), map(int, lengths), cells, strict=True):
        free = (own for own in lanes if own.edges[-1] + (own.cells[-2] == cell) <= start)
        if (lane := next(free, None)) is None:
            lanes.append(lane := _Lane([], [""]))
        lane.edges += [start, start + length]
        lane.cells += [cell, ""]
    return lanes


def _unrecorded(da: xr.DataArray, events: pd.DataFrame, axis: TimeAxis) -> pd.DataFrame:
    """Leave out the events that a trigger channel gives anyway."""
    labels = channels_of(da)
    for name in labels.names[labels.types == "stim"].tolist():
        if len(events) and vocabulary.is_marker(str(name)):
            with suppress(ValueError):  # it may hold no codes
                found = find_events(da, name)
                found["onset"] -= axis.start
                named = events["label"] != events["code"].astype(str)
                events = events[
                    named | events.index.isin(unlisted(events, found, axis.sfreq).index)
                ]
    return events
