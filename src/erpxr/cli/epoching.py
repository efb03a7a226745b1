"""The steps from a recording to marked epochs, as flags. None is taken unless it is asked for."""

import argparse
import re
from typing import Any

import pandas as pd
import xarray as xr

from erpxr.model.channels import channels_of
from erpxr.model.checks import ON_MISSING, is_recording
from erpxr.model.conditions import with_conditions
from erpxr.model.units import MICROVOLT, is_voltage

_Conditions = dict[str, list[int | str]]


def add_arguments(parser: argparse.ArgumentParser, **window: Any) -> None:
    """Declare the options; `window` holds the settings of `--window`."""
    add = parser.add_argument_group("epochs, in the order of the steps").add_argument
    add("--highpass", type=float, metavar="HZ", help="the lower edge of the band to keep")
    add("--lowpass", type=float, metavar="HZ", help="its upper edge (default: no filter)")
    add(
        "--rereference",
        nargs="+",
        action="extend",
        metavar="TO",
        help="'average', or the names of the reference channels (default: as recorded)",
    )
    add("--window", nargs=2, type=float, metavar=("TMIN", "TMAX"), **window)
    add(
        "--conditions",
        nargs="+",
        action="extend",
        type=_condition,
        metavar="[NAME=]EVENTS",
        help="event codes or labels, as in standard=1 target=2,3 (default: each label)",
    )
    add(
        "--on-missing",
        choices=ON_MISSING,
        default="raise",
        help="for a file without one of the conditions (default: %(default)s)",
    )
    add(
        "--peak-to-peak",
        type=_limit,
        metavar="LIMIT",
        help="leave out epochs with a larger range on a brain electrode, in uV or as '0.1 mV'",
    )


def _condition(word: str) -> tuple[str, list[int | str]]:
    name, named, events = word.partition("=")
    markers = events.split(",") if named else [word]
    if re.fullmatch(r"\d+(,\d+)+", word):
        markers = word.split(",")
    if not (name and all(markers)):
        raise argparse.ArgumentTypeError(f"give NAME=EVENTS, such as target=2,3, not {word!r}")
    return name, [int(own) if own.strip().removeprefix("-").isdecimal() else own for own in markers]


def _limit(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def epochs_of(
    da: xr.DataArray,
    window: tuple[float, float],
    arguments: argparse.Namespace,
    *,
    include_tmax: bool = True,
) -> xr.DataArray:
    """Filter, re-reference and cut a recording. Epochs from a file are chosen and cropped."""
    if "time" not in da.dims or not (is_recording(da) or "epoch" in da.dims):
        raise ValueError(
            "it holds averages, a spectrum or scores. Give the recording or its epochs."
        )
    if arguments.highpass is not None or arguments.lowpass is not None:
        da = da.erp.filter(arguments.highpass, arguments.lowpass)
    if to := arguments.rereference:
        da = da.erp.rereference(to[0] if len(to) == 1 else to)
    conditions: _Conditions = {}
    for name, markers in arguments.conditions or []:
        conditions.setdefault(name, []).extend(markers)
    if "epoch" not in da.dims:
        if da.erp.events.empty:
            raise ValueError(
                "it has no events. Name their channel with --trigger, or put a table of them "
                "beside it, as NAME_events.tsv."
            )
        return da.erp.epoch(
            *window,
            conditions=conditions or None,
            on_missing=arguments.on_missing,
            include_tmax=include_tmax,
        )
    da = _chosen(da, conditions, arguments.on_missing) if conditions else da
    return da.erp.crop(*window, include_tmax=include_tmax) if arguments.window else da


def _chosen(epochs: xr.DataArray, conditions: _Conditions, on_missing: str) -> xr.DataArray:
    labels = pd.Series(epochs["condition"].values).astype(str)
    codes = epochs["code"].values if "code" in epochs.coords else labels
    events = pd.DataFrame({"label": labels, "code": pd.to_numeric(codes, errors="coerce")})
    chosen, names = with_conditions(events, conditions, on_missing)
    if not len(chosen):
        raise ValueError("no epoch belongs to any of the conditions.")
    return epochs.isel(epoch=chosen.index).assign_coords(condition=("epoch", names.astype(str)))


def marked(epochs: xr.DataArray, arguments: argparse.Namespace) -> xr.DataArray:
    """Mark the epochs that break the limit, if there is one."""
    limit = arguments.peak_to_peak
    if limit is None:
        return epochs
    # The library takes a bare number in the channels' unit, which a saved array may have changed.
    labels = channels_of(epochs)
    own = set(labels.units[labels.mask(None, brain=True)].tolist()) - {MICROVOLT}
    if isinstance(limit, float) and any(map(is_voltage, own)):
        limit = f"{limit} {MICROVOLT}"
    return epochs.erp.mark_artifacts(peak_to_peak=limit)
