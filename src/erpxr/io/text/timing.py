"""Settle a text file's rate, and account for the samples that it lacks."""

import math
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd

from erpxr.io.text.clocks import UNIX_TIMES, Clock
from erpxr.io.text.gaps import Gap, Placement, reconciled
from erpxr.io.text.scan import Scan
from erpxr.model.checks import listing, warn
from erpxr.model.event_table import BOUNDARY, LOST, event_table

_SURELY_SECONDS = 0.04
_PROBABLY_SECONDS = 0.1001
"""Steps of a time column without a unit: longer ones would be a usual rate in milliseconds."""


def declared_rate(rates: list[float], clock: Clock | None) -> float | None:
    """Choose among the rates in a preamble: the only one, or the one that the stamps bear out."""
    if len(rates) > 1 and clock:
        rates = [rate for rate in rates if math.isclose(rate, clock.rate, rel_tol=0.01)]
    return rates[0] if len(rates) == 1 else None


def rate_of_stamps(path: Path, clock: Clock | None, declared: list[float]) -> float:
    """Take the rate from the time column, or say why `sfreq=` is needed."""
    if declared:
        raise ValueError(f"{path} states the rates {listing(declared)} Hz. Give one as sfreq=.")
    if clock is None:
        raise ValueError(
            f"{path} states no sampling rate, and has no time column that advances. Give the "
            "rate in Hz, as in sfreq=250."
        )
    if not clock.scale_known and clock.period > _SURELY_SECONDS:
        doubt = (
            f"{path} gives no unit for its times, which step by {clock.period:.6g}: the rate is "
            f"{clock.rate:.6g} Hz if they are seconds, and {clock.rate * 1000:.6g} Hz if they are "
            "milliseconds."
        )
        if clock.period > _PROBABLY_SECONDS or clock.jitter is not None:
            raise ValueError(f"{doubt} Give the rate as sfreq=.")
        warn(f"{doubt} Seconds are assumed; give sfreq= to settle it.")
    if clock.wall or clock.jitter is not None:
        why = (
            "come from a computer's clock, too rough" if clock.wall else "are too uneven or too few"
        )
        raise ValueError(
            f"{path} states no sampling rate, and its time stamps {why} to give it exactly. They "
            f"suggest about {clock.rate:.5g} Hz. Give the amplifier's rate, as in "
            f"sfreq={_nominal(clock.rate):g}."
        )
    return clock.rate


def _nominal(rate: float) -> float:
    near = [round(rate / step) * step for step in (50, 64, 25, 1)]
    nearest = min(near[:3], key=lambda usual: abs(usual - rate))
    return nearest if abs(nearest - rate) < 0.005 * rate else near[3] or rate


def gaps_of(path: Path, found: Scan, size: int, *, counted: bool, width: int) -> list[Gap]:
    """List the discontinuities within the first `size` rows."""
    timed = found.clock.gaps if found.clock else []
    gaps = reconciled(found.counter.gaps(), found.counter.cycle, timed)
    if not (counted or found.clock):
        # With nothing to tell a spacer from a sample, keep the time that the row may stand for.
        gaps = [Gap(row, count, True) for row, count in Counter(found.hollow).items()]
        if width == 1 and 0 < found.blank < found.size - len(found.index):
            warn(
                f"{path} has {_count(found.blank, 'empty line')} among its samples, passed over. "
                "If they stand for missing samples, write NaN in them."
            )
    return [gap for gap in gaps if 0 < gap.row < size]


def gap_events(path: Path, gaps: list[Gap], placement: Placement, sfreq: float) -> pd.DataFrame:
    """Warn of lost samples and breaks, and give an event for each."""
    rows = np.array([gap.row for gap in gaps], np.int64)
    lost = np.array([gap.lost for gap in gaps], np.int64)
    filled = np.isin(rows, placement.rows)
    lengths = np.where(filled, lost, 0)
    onsets = (placement(rows) - lengths) / sfreq
    if filled.any():
        warn(
            f"{path} has lost {_count(lengths.sum(), 'sample')} in "
            f"{_count(filled.sum(), 'place')}, first "
            f"{onsets[filled][0]:.6g} s from its start, as its counter, times or empty rows show. "
            f"They are NaN, under events labelled {LOST!r}, so that the others keep their times."
        )
    if not filled.all():
        first = lost[~filled][0]
        what = f"about {first} samples are lost" if first > 0 else "it repeats or goes back"
        warn(
            f"{path} has a counter or clock that jumps in {_count((~filled).sum(), 'place')}, "
            f"first {onsets[~filled][0]:.6g} s from its start, where {what}. The rows are joined, "
            f"with an event labelled {BOUNDARY!r} at each jump, so later times are shifted."
        )
    labels = np.where(filled, LOST, BOUNDARY)
    return event_table({"onset": onsets, "duration": lengths / sfreq, "label": labels})


def _count(count: int, thing: str) -> str:
    return f"{count} {thing}{'s' * int(count != 1)}"


def check_against_stamps(
    path: Path, sfreq: float, found: Scan, gaps: list[Gap], placement: Placement
) -> None:
    """Warn if the time stamps, from the first to the last, contradict the rate."""
    if found.clock is None:
        return
    clock, (row, stamp) = found.clock.clock, found.clock.last
    steps = int(placement(np.array(row)))
    shown = clock.rate
    if len(gaps) == len(placement.rows) and stamp > clock.first and steps:
        shown = steps / ((stamp - clock.first) * clock.scale)
    doubt = (1 + 2 * (clock.jitter or 0) / clock.period) / max(steps, 1)
    if abs(shown / sfreq - 1) > 0.01 + doubt:
        warn(
            f"{path} is read at {sfreq:.6g} Hz, but its time stamps suggest about {shown:.5g} Hz. "
            "Samples may have been lost; or give the right rate as sfreq=."
        )


def first_sample(clock: Clock | None, sfreq: float) -> int:
    """Give the start of the time axis in samples: the file's own, if it counts at this rate."""
    if not clock or clock.wall or clock.jitter is not None or abs(clock.rate / sfreq - 1) > 1e-6:
        return 0
    return round(clock.first / clock.period)


def start_time(clock: Clock | None, *, dated: bool) -> datetime | None:
    """Give the time of the first stamp, if it has a date. Unix times are in UTC."""
    if not clock or not clock.wall or not UNIX_TIMES[0] < clock.first * clock.scale < UNIX_TIMES[1]:
        return None
    moment = datetime.fromtimestamp(round(clock.first * clock.scale, 6), UTC)
    return moment.replace(tzinfo=None) if dated else moment
