"""Events from a trigger channel, read a stretch at a time."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from erpxr.model.event_table import event_table
from erpxr.model.time import TOLERANCE, TimeAxis


class Runs(NamedTuple):
    """A channel as runs of one value."""

    starts: np.ndarray
    values: np.ndarray
    size: int

    def masked(self, mask: int | None) -> "Runs":
        """Keep only some bits."""
        return self if mask is None else self._joined(self.values & mask, slice(None))

    def lasting(self, samples: float) -> "Runs":
        """Remove shorter runs, such as those of lines that settle a sample apart."""
        keep = np.diff(self.starts, append=self.size) >= samples - TOLERANCE
        return self._joined(self.values, keep)

    def _joined(self, values: np.ndarray, keep: np.ndarray | slice) -> "Runs":
        starts, values = self.starts[keep], values[keep]
        new = np.ones(len(values), bool)
        new[1:] = values[1:] != values[:-1]
        return Runs(starts[new], values[new], self.size)


class NotCodes(ValueError):
    """A channel holds a value that cannot be a trigger code, which is the message."""


def _codes(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind != "f":
        return values
    values = np.nan_to_num(values.astype(np.float64, copy=False), nan=0, posinf=0, neginf=0)
    whole = np.rint(values.clip(-(2.0**53), 2.0**53))
    if len(wrong := values[np.abs(values - whole) > 1e-3]):
        raise NotCodes(f"{wrong[0]:g}")
    return whole


def runs_of(stretches: Iterable[np.ndarray]) -> Runs:
    """Find the runs in consecutive stretches of whole numbers. What is not finite counts as 0."""
    starts, values, size = [np.array([], np.int64)], [np.array([], np.int64)], 0
    for stretch in map(_codes, stretches):
        if len(stretch):
            changes = np.append(0, np.flatnonzero(stretch[1:] != stretch[:-1]) + 1)
            starts.append(changes + size)
            values.append(stretch[changes].astype(np.int64))
            size += len(stretch)
    return Runs(np.concatenate(starts), np.concatenate(values), size).masked(-1)


def trigger_events(
    runs: Runs, axis: TimeAxis, *, mask: int | None = None, min_duration: float = 0.0
) -> pd.DataFrame:
    """Make an event of each run that is not at rest.

    The resting value is 0 if the channel ever reaches it, else its first value.
    """
    runs = runs.masked(mask).lasting(min_duration * axis.sfreq)
    rest = 0 if not len(runs.values) or (runs.values == 0).any() else runs.values[0]
    active = runs.values != rest
    events = {
        "onset": axis.seconds(runs.starts[active]),
        "duration": np.diff(runs.starts, append=runs.size)[active] / axis.sfreq,
        "code": runs.values[active],
    }
    return event_table(events)
