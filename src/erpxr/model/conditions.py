"""Which events belong to which condition."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from erpxr.model.checks import as_list, listing, suggest, warn
from erpxr.model.event_table import is_ordinary

Markers = int | str | Iterable[int | str]
"""Event codes or labels, one or several."""
Conditions = Mapping[Any, Markers] | Markers | None


def matching(events: pd.DataFrame, marker: Any) -> np.ndarray:
    """Tell which events have a code (an integer) or a label (text; spaces need not agree)."""
    if isinstance(marker, str):
        exact = (events["label"] == marker).to_numpy(bool)
        if exact.any():
            return exact
        squeezed = events["label"].str.replace(r"\s", "", regex=True)
        return (squeezed == "".join(marker.split())).to_numpy(bool)
    if isinstance(marker, bool) or not isinstance(marker, int | float) or marker % 1:
        raise TypeError(f"events are named by an integer code or a text label, not by {marker!r}.")
    return (events["code"] == int(marker)).to_numpy(bool, na_value=False)


def with_conditions(
    events: pd.DataFrame, conditions: Conditions, on_missing: str
) -> tuple[pd.DataFrame, np.ndarray]:
    """Give the events that belong to a condition, and the condition of each."""
    if conditions is None:
        chosen = events[is_ordinary(events)]
        return chosen, chosen["label"].to_numpy(object)
    if not isinstance(conditions, Mapping):
        conditions = {marker: marker for marker in as_list(conditions)}
    names, numbers = [str(name) for name in conditions], np.full(len(events), -1)
    for number, markers in enumerate(map(as_list, conditions.values())):
        hits = {marker: matching(events, marker) for marker in markers}
        absent = [marker for marker, hit in hits.items() if not hit.any()]
        if on_missing != "ignore":
            _report_absent(events, names[number], absent, len(absent) == len(hits), on_missing)
        for marker, hit in hits.items():
            if len(taken := numbers[hit & (numbers >= 0) & (numbers != number)]):
                raise ValueError(
                    f"the events {marker!r} belong to both {names[taken[0]]!r} and "
                    f"{names[number]!r}, but an epoch has one condition. Cut the narrow ones, "
                    "then pool them with a coordinate of your own and average(by=...)."
                )
            numbers[hit] = number
    return events[numbers >= 0], np.array(names, object)[numbers[numbers >= 0]]


def _report_absent(
    events: pd.DataFrame, name: str, absent: list[Any], whole: bool, on_missing: str
) -> None:
    labels = [marker for marker in absent if isinstance(marker, str)]
    # A range of codes often has gaps; a label that matches nothing is more likely a slip.
    if not whole and not labels:
        return
    known = suggest(labels, events["label"])
    if not labels:
        codes = np.unique(events["code"].dropna())
        known = f"Codes: {listing(codes, 40)}. Labels: {listing(events['label'].unique(), 40)}."
    wanted = listing(absent if whole else labels)
    message = f"no event matches {wanted} of the condition {name!r}. {known}"
    if whole and on_missing == "raise":
        raise ValueError(f"{message} To go on without it, give on_missing='warn'.")
    warn(message)
