"""Event tables.

A table is a `pandas.DataFrame` with `onset` and `duration` (seconds on the recording's time
axis), `label` (text), `code` (nullable integer), then any other columns.
"""

from collections.abc import Set as AbstractSet
from typing import Any

import numpy as np
import pandas as pd

from erpxr.model.checks import as_list, check_number, listing, warn
from erpxr.model.conditions import Markers, matching
from erpxr.model.event_table import EventsLike, event_table, is_ordinary

__all__ = ["keep_sent", "merge"]

_SLACK = 1e-9
"""Seconds by which float noise may shorten a duration."""


def merge(events: EventsLike, codes: Markers, new: int | str) -> pd.DataFrame:
    """Give several kinds of event one code or label, in a new table.

    Parameters
    ----------
    events
        A table, such as `da.erp.events`.
    codes
        The events to change: integers match `code` and text matches `label`.
    new
        An integer becomes their code and, as text, their label. Text becomes their label, and
        they keep their codes.

    Examples
    --------
    >>> erpxr.events.merge({"onset": [1, 2, 3], "code": [1, 2, 3]}, [1, 3], 10)
       onset  duration label  code
    0    1.0       0.0    10    10
    1    2.0       0.0     2     2
    2    3.0       0.0    10    10
    """
    table, markers = event_table(events), as_list(codes)
    chosen = _kinds(table, markers) >= 0
    if not chosen.any():
        raise ValueError(
            f"no event matches {listing(markers)}. Codes: "
            f"{listing(np.unique(table['code'].dropna()), 40)}. Labels: "
            f"{listing(table['label'].unique(), 40)}."
        )
    if not isinstance(new, str):
        if (number := check_number("new", new)) % 1:
            raise ValueError(f"new must be a whole number or text, not {number:g}.")
        table.loc[chosen, "code"] = new = int(number)
    table.loc[chosen, "label"] = str(new)
    return table


def keep_sent(events: EventsLike, sent: Markers, *, min_duration: float = 0) -> pd.DataFrame:
    """Remove spurious triggers: keep the events that were sent and that last long enough.

    Boundaries and `BAD...` spans stay, and rows keep their numbers. If what remains is not the
    sent sequence, a warning gives the first position, counted from 0, at which they differ.

    Parameters
    ----------
    events
        A table, such as `da.erp.events`.
    sent
        The codes or labels in the order in which they were sent. A set has no order to check.
    min_duration
        The seconds that a real trigger lasts at least.

    Examples
    --------
    >>> found = {"onset": [1, 2, 3, 4], "duration": [0.1, 0.1, 0.001, 0.1], "code": [1, 64, 1, 2]}
    >>> erpxr.events.keep_sent(found, [1, 2], min_duration=0.05)
       onset  duration label  code
    0    1.0       0.1     1     1
    3    4.0       0.1     2     2
    """
    table, sequence = event_table(events), as_list(sent)
    if not sequence:
        raise ValueError("sent is empty. Give the codes or labels that were sent, in order.")
    shortest = check_number("min_duration", min_duration)
    markers, structural = list(dict.fromkeys(sequence)), ~is_ordinary(table)
    kinds = _kinds(table, markers)
    kept = (kinds >= 0) & (table["duration"].to_numpy() >= shortest - _SLACK) & ~structural
    found = [markers[kind] for kind in kinds[kept]]
    if found != sequence and not isinstance(sent, AbstractSet):
        pairs = zip([*found, None], [*sequence, None], strict=False)
        position, (ours, theirs) = next((i, p) for i, p in enumerate(pairs) if p[0] != p[1])
        where = "" if ours is None else f" at {table['onset'][kept].iloc[position]:g} s"
        ours, theirs = ("nothing" if code is None else repr(code) for code in (ours, theirs))
        warn(
            f"the {len(found)} events that remain differ from the {len(sequence)} sent, first at "
            f"position {position}: found {ours}{where}, sent {theirs}."
        )
    return table[kept | structural]


def _kinds(table: pd.DataFrame, markers: list[Any]) -> np.ndarray:
    """Give the position of the marker that each event matches; -1 for none."""
    kinds = np.full(len(table), -1)
    for number, marker in enumerate(markers):
        kinds[matching(table, marker)] = number
    return kinds
