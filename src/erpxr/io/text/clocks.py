"""The sampling rate that a column of time stamps shows."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

_EPOCH = pd.Timestamp(0, tz="UTC")
UNIX_TIMES = (3e8, 5e9)
"""From 1979 to 2128, in seconds."""
_SCALES = (1.0, 1e-3, 1e-6, 1e-9)


@dataclass(frozen=True)
class Clock:
    """How a column of stamps ticks. Lengths are in the stamps' own unit."""

    first: float
    period: float
    jitter: float | None
    """How far a step may stray; None if the stamps lie on a grid, but for rounding."""
    exact: bool
    """Whether not even rounding moves them off it."""
    scale: float
    """The seconds in a unit."""
    scale_known: bool
    wall: bool
    """Whether they give the time of day, which is the computer's and not the amplifier's."""

    @property
    def rate(self) -> float:
        """The rate shown, in Hz."""
        return float(f"{1 / (self.period * self.scale):.15g}")

    @classmethod
    def of(
        cls, stamps: np.ndarray, scale: float | None, rate: float | None, *, wall: bool = False
    ) -> "Clock | None":
        """Study the first stamps; None if they do not advance. `rate` helps to tell their unit."""
        rows = np.flatnonzero(np.abs(stamps) < 1e20)
        times = stamps[rows]
        lag = int(np.clip(len(times) // 8, 1, 256))
        if len(times) < 2:
            return None
        slopes = (times[lag:] - times[:-lag]) / (rows[lag:] - rows[:-lag])
        period = float(np.percentile(slopes, 50, method="lower"))
        if not period > 1e-12:
            return None
        scales = _SCALES if scale is None else (scale,)
        unix = [s for s in scales if UNIX_TIMES[0] < times[0] * s < UNIX_TIMES[1]]
        fitting = []
        if rate and scale is None:
            # Stamps that step by 1 may count samples.
            possible = (*scales, 1 / rate) if period == 1 else scales
            fitting = [s for s in possible if abs(math.log(period * s * rate)) < 0.25]
            fitting.sort(key=lambda s: abs(period * s * rate - 1))
        known = [*fitting, *unix, *([scale] if scale else [])]
        scale = known[0] if known else 1.0
        grid = _grid(rows, times, period, scale)
        strays = np.abs(np.diff(times) - np.diff(rows) * period)
        jitter = float(np.percentile(strays, 99, method="lower"))
        # The median withstands gaps, but is biased by stamps that come in packets.
        steady = slopes[np.abs(slopes - period) <= min(2 * jitter / lag, period * 0.9)]
        period = grid[0] if grid else float(steady.mean())
        return cls(
            float(times[0] - rows[0] * period),
            period,
            None if grid else jitter,
            bool(grid and grid[1]),
            scale,
            bool(known),
            wall or scale in unix,
        )


def seconds_of(stamps: pd.Categorical) -> np.ndarray:
    """Convert dates with times, or times of day, to seconds; NaN where that fails."""
    text = pd.Series(stamps.categories, dtype=object).str.replace(",", ".")
    dated = text.where(text.str.contains(r"^\d{4}-"), "1970-01-01 " + text)
    times = pd.to_datetime(dated, format="ISO8601", errors="coerce", utc=True)
    return np.asarray((times - _EPOCH).dt.total_seconds().to_numpy()[stamps.codes])


def grain_of(times: np.ndarray) -> float:
    """Give the last decimal place written in the latest stamps, where it is coarsest."""
    latest = times[np.abs(times) < 1e20][-200:]
    noise = 4 * np.spacing(np.abs(latest).max(initial=0))
    for digits in range(13):
        if (np.abs(latest - latest.round(digits)) <= noise).all():
            return 10.0**-digits
    return 0.0


def _grid(
    rows: np.ndarray, times: np.ndarray, rough: float, scale: float
) -> tuple[float, bool] | None:
    """Find the simplest period that explains the stamps between jumps, and whether exactly."""
    steps, apart = np.diff(times), np.diff(rows)
    largest = np.abs(times).max()
    # Stamps may have been single floats before they were written.
    noise = 4 * np.spacing(largest) + 1e-6 * rough + min(1.2e-7 * largest, 0.01 * rough)
    grain = max(grain_of(times), grain_of(times[:200]))

    def fitted(jumps: np.ndarray, tolerance: float) -> float | None:
        if jumps.sum() > max(0.2 * len(steps), 1):
            return None
        starts = np.append(0, np.flatnonzero(jumps) + 1)
        sizes = np.diff(starts, append=len(rows))
        n, t = (v - np.repeat(np.add.reduceat(v, starts) / sizes, sizes) for v in (rows, elapsed))
        if not (n @ n and n @ t > 0):
            return None

        def fits(rate: float) -> bool:
            off = t - n / (rate * scale)
            spread = np.maximum.reduceat(off, starts) - np.minimum.reduceat(off, starts)
            return bool(spread.max() <= tolerance)

        rate = float(n @ n / (n @ t) / scale)
        doubt = tolerance / (rough * sizes.max())
        simplest = next((r for r in _rates_near(rate, doubt) if r > 0 and fits(r)), None)
        return simplest and 1 / (simplest * scale)

    elapsed = times - times[0]
    rounded = fitted(
        np.abs(steps - apart * rough) > max(rough / 2, grain) + noise, 1.1 * grain + noise
    )
    usual = float(np.median(steps / apart))
    jumps = np.abs(steps - apart * usual) > usual / 2 + noise
    # Stamps of 1 ms step by 2 now and then at 960 Hz, and at 1000 Hz where a sample is lost.
    rounding = rounded and (jumps.sum() >= 5 or (steps == 0).any()) and grain >= usual / 2
    if not rounding and (exact := fitted(jumps, 8 * np.spacing(largest)) or fitted(jumps, noise)):
        return exact, True
    return (rounded, False) if rounded else None


def _rates_near(rate: float, doubt: float) -> Iterator[float]:
    """Yield ever less simple rates, as far as stamps with a relative error `doubt` tell them."""
    if doubt * rate < 1:
        yield round(rate)
    if doubt < 0.01:
        yield from (round(rate / step) * step for step in (100, 64, 50))
    if doubt < 2e-4:
        for digits in range(1, 16):
            yield float(f"{rate:.{digits}g}")
            yield 1 / float(f"{1 / rate:.{digits}g}")
