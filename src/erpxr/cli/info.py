"""`erpxr info`: what a file holds."""

import argparse
import shutil
from collections import Counter
from collections.abc import Iterator

import pandas as pd
import xarray as xr

from erpxr.cli import reading
from erpxr.cli.terminal import Attempt, printable, say
from erpxr.model.channels import channels_of
from erpxr.model.checks import is_recording
from erpxr.model.time import time_axis

HELP = "Show a file's channels, rate, length and events."
EXAMPLES = """
  erpxr info sub-01.bdf
  erpxr info headband.csv --sfreq 256 --trigger Marker
"""

_MARGIN = 14
_MOST_LABELS = 100

Fact = tuple[str, list[str]]
"""A heading, and the items under it."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.usage = "%(prog)s FILE [FILE ...] [options]"
    parser.add_argument(
        "files", nargs="+", type=reading.path, metavar="FILE", help="anything that erpxr opens"
    )
    reading.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    """Describe each file, and give the exit status."""
    failed = False
    for file in arguments.files:
        with Attempt(file) as attempt:
            facts = _facts(reading.open_file(file, arguments))
            say(str(file), *(line for fact in facts for line in _wrapped(*fact)))
        failed |= attempt.failed
    return int(failed)


def _facts(da: xr.DataArray) -> Iterator[Fact]:
    yield "Dimensions", [f"{dim}: {size}" for dim, size in da.sizes.items()]
    if "time" in da.dims:
        axis = time_axis(da)
        yield "Time", [f"{axis.start:.7g} to {axis.end:.7g} s at {axis.sfreq:.10g} Hz"]
    if "start_time" in da.attrs:
        yield "Recorded", [da.attrs["start_time"]]
    if "channel" in da.coords:
        yield from _channels(da)
    if "time" in da.dims and is_recording(da):
        yield "Events", _counted(_event_names(da.erp.events))
    elif "epoch" in da.dims and "condition" in da.coords:
        yield "Epochs", _counted(Counter(da["condition"].values.ravel().tolist()))
    elif "n_epochs" in da.coords and da["n_epochs"].dims == ("condition",):
        yield "Averaged", _counted(da["n_epochs"].to_series().to_dict())


def _channels(da: xr.DataArray) -> Iterator[Fact]:
    labels = channels_of(da)
    groups: dict[str, list[str]] = {}
    for name, kind, unit in zip(labels.names, labels.types, labels.units, strict=True):
        groups.setdefault(f"{kind} ({unit})" if unit else str(kind), []).append(str(name))
    yield from groups.items()
    if labels.bad.any():
        yield "Bad", list(map(str, labels.names[labels.bad]))


def _event_names(events: pd.DataFrame) -> dict[str, int]:
    counts = events.groupby(["code", "label"], dropna=False).size()
    return {
        label if pd.isna(code) or label == str(code) else f"{label} (code {code})": count
        for (code, label), count in counts.items()
    }


def _counted(counts: dict[str, int]) -> list[str]:
    items = [f"{name}: {count:.10g}" for name, count in counts.items()]
    more = [f"and {len(items) - _MOST_LABELS} more"] * (len(items) > _MOST_LABELS)
    return items[:_MOST_LABELS] + more


def _wrapped(heading: str, items: list[str]) -> Iterator[str]:
    """Break lines between items only, so that a name with spaces can be copied."""
    first, *others = map(printable, items or ["none"])
    line = f"  {printable(heading)} ".ljust(_MARGIN) + first
    width = shutil.get_terminal_size().columns
    for item in others:
        if len(f"{line}, {item},") > width:
            yield f"{line},"
            line = " " * _MARGIN + item
        else:
            line += f", {item}"
    yield line
