"""Choose channels, and say what they are."""

from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr

from erpxr.engine.mix import take_channels
from erpxr.model.channels import channels_of, check_type
from erpxr.model.checks import as_list, require_dims
from erpxr.model.history import step
from erpxr.model.labels import relabel

__all__ = ["mark_bad_channels", "pick", "set_channel_types"]


def pick(da: xr.DataArray, channels: str | Iterable[str]) -> xr.DataArray:
    """Keep some channels, in the order given. The `channel` dimension stays.

    Parameters
    ----------
    channels
        Names or types, one or several.

    Examples
    --------
    >>> da = erpxr.from_array(np.zeros((3, 10)), 100, channels=["Cz", "VEOG", "Pz"])
    >>> da.erp.pick("eeg").channel.values.tolist()
    ['Cz', 'Pz']
    """
    require_dims(da, "pick", "channel")
    wanted = as_list(channels)
    rows = channels_of(da).positions(wanted)
    if not rows:
        raise ValueError("channels is empty. Give the names or types to keep.")
    line = step("pick", channels=wanted)
    return relabel(da.isel(channel=rows), take_channels(da.variable, rows), line)


def set_channel_types(da: xr.DataArray, mapping: Mapping[str, str]) -> xr.DataArray:
    """Change `ch_type`. Samples and units stay as they are.

    Parameters
    ----------
    mapping
        The new type by channel name or by present type.

    Examples
    --------
    >>> da = erpxr.from_array(np.zeros((2, 10)), 100, channels=["Cz", "EXG1"])
    >>> da.erp.set_channel_types({"EXG1": "eog"}).ch_type.values.tolist()
    ['eeg', 'eog']
    """
    if not isinstance(mapping, Mapping):
        raise TypeError(f"give the types as a mapping such as {{'EXG1': 'eog'}}, not {mapping!r}.")
    labels = channels_of(da)
    changes = labels.assign(mapping)
    types = [
        check_type(changes[row]) if row in changes else old for row, old in enumerate(labels.types)
    ]
    line = step("set_channel_types", mapping=mapping)
    return relabel(da, None, line, coords={"ch_type": labels.variable(np.array(types, str))})


def mark_bad_channels(
    da: xr.DataArray, names: str | Iterable[str], *, bad: bool = True
) -> xr.DataArray:
    """Mark channels as bad, besides those that already are.

    Bad channels are still processed, but never enter a reference or mark an epoch.

    Parameters
    ----------
    names
        Names or types, one or several.
    bad
        False takes their marks off.

    Examples
    --------
    >>> da = erpxr.from_array(np.zeros((2, 10)), 100, channels=["Cz", "T7"])
    >>> da.erp.mark_bad_channels("T7").bad_channel.values
    array([False,  True])
    """
    labels, names = channels_of(da), as_list(names)
    marks = labels.bad.copy()
    marks[labels.positions(names)] = bad
    line = step("mark_bad_channels", names=names, bad=None if bad else False)
    return relabel(da, None, line, coords={"bad_channel": labels.variable(marks)})
