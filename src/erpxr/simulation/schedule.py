"""When things happen in a simulation, in samples."""

import math

import numpy as np

from erpxr.model.time import TimeAxis

MARGIN = 1.0
"""Seconds without an event at either end, so that epochs fit."""
MOST_EVENTS = 2_000_000


def _count(what: str, axis: TimeAxis, spacing: float) -> int:
    """Give a number of events, `spacing` seconds apart, that is enough to fill the recording."""
    count = axis.size / axis.sfreq / spacing
    if count > MOST_EVENTS:
        raise ValueError(
            f"this would make some {count:.3g} {what}; the limit is {MOST_EVENTS:,}. "
            "Simulate a shorter recording, or fewer of them."
        )
    return math.ceil(count) + 1


def stimuli(
    axis: TimeAxis, interval: float, jitter: float, generator: np.random.Generator
) -> np.ndarray:
    """Give onsets that are `interval` seconds apart, plus up to the share `jitter` of that."""
    if interval * axis.sfreq < 1:
        raise ValueError(f"interval is {interval:g} s, less than a sample. Give it in seconds.")
    gaps = interval * (1 + jitter * generator.random(_count("stimuli", axis, interval)))
    onsets = axis.nearest(MARGIN + np.cumsum(gaps) - gaps)
    return onsets[onsets < axis.size - MARGIN * axis.sfreq]


def some(count: int, share: float, generator: np.random.Generator) -> np.ndarray:
    """Choose one at random from each run of 1 / `share`, so that the share holds throughout."""
    edges = np.floor(np.arange(math.ceil(count * share) + 1) / (share or 1) + 1e-9)
    chosen = np.floor(edges[:-1] + generator.random(len(edges) - 1) * np.diff(edges))
    return np.isin(np.arange(count), chosen)


def blink_peaks(axis: TimeAxis, interval: float, generator: np.random.Generator) -> np.ndarray:
    """Give one moment in each `interval` seconds."""
    count = _count("blinks", axis, interval)
    return axis.nearest(interval * (np.arange(count) + generator.uniform(0.1, 0.9, count)))


def bursts(
    axis: TimeAxis, duration: float, share: float, generator: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Give the starts and stops of bursts of about `duration` seconds that fill `share` of time."""
    rest = duration * (1 / share - 1)
    count = _count("EMG bursts", axis, 0.5 * rest + 0.8 * duration)
    lengths = generator.uniform([0.5, 0.8], [1.5, 1.2], (count, 2)) * [rest, duration]
    starts, stops = axis.nearest(MARGIN + np.cumsum(lengths)).reshape(-1, 2).T
    inside = (stops <= axis.size - MARGIN * axis.sfreq) & (stops > starts)
    return starts[inside], stops[inside]
