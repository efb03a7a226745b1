"""Lost samples and breaks, as sample counters and time stamps show them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from erpxr.io.text.clocks import Clock, grain_of

LONGEST_FILL = 2**16
"""A longer gap is a pause rather than a loss."""
_CONTEXT = 512
"""The rows within which late stamps are expected to catch up."""


class Gap(NamedTuple):
    """A discontinuity before a row."""

    row: int
    lost: int
    """The samples missing, or an estimate; 0 or less if time stands still or goes back."""
    counted: bool


@dataclass
class ClockWatch:
    """Finds the jumps in time stamps that arrive a block at a time."""

    clock: Clock
    gaps: list[Gap] = field(default_factory=list)
    last: tuple[int, float] = (0, np.nan)
    """The last row that has a stamp, and the stamp."""
    _rows: np.ndarray = field(default_factory=lambda: np.array([], np.int64))
    _times: np.ndarray = field(default_factory=lambda: np.array([]))
    _judged: int = 0

    def add(self, row: int, stamps: np.ndarray, *, final: bool = False) -> None:
        """Take the stamps from `row` on. Those near the end wait for the next, unless `final`."""
        present = np.flatnonzero(np.abs(stamps) < 1e20)
        rows = np.append(self._rows, row + present)
        times = np.append(self._times, stamps[present])
        if not len(rows):
            return
        period, jitter = self.clock.period, self.clock.jitter
        grain = grain_of(times)
        rounding = 0 if self.clock.exact and grain < 1.01 * period else grain
        slack = 1.01 * max(period / 2, rounding, jitter or 0)
        late = times - times[0] - (rows - rows[0]) * period
        steps = np.diff(late)
        stop = len(steps) if final else max(len(steps) - _CONTEXT, self._judged)
        for i in self._judged + np.flatnonzero(np.abs(steps[self._judged : stop]) > slack):
            shift = steps[i]
            if jitter is not None:
                # Delivery only delays, so the earliest stamps on either side are the true ones.
                after, before = late[i + 1 : i + _CONTEXT], late[max(i - _CONTEXT, 0) : i + 1]
                shift = after.min() - before.min()
                if abs(shift) < max(slack, 1.5 * period) or not 0.5 < steps[i] / shift < 4:
                    continue
                if min(len(after), len(before)) < 16 and abs(shift) < 10 * slack:
                    continue
            lost = int(np.clip(np.rint(shift / period), -1, 2**53))
            self.gaps.append(Gap(int(rows[i + 1]), lost, jitter is None and rounding < period))
        keep = max(stop - _CONTEXT, 0)
        self._rows, self._times, self._judged = rows[keep:], times[keep:], stop - keep
        self.last = int(rows[-1]), float(times[-1])


@dataclass
class CounterWatch:
    """Finds the skips in a sample counter that arrives a block at a time, and may wrap."""

    _skips: list[np.ndarray] = field(default_factory=list)
    _last: np.ndarray = field(default_factory=lambda: np.empty((2, 0)))
    _steps: int = 0
    _lowest: float = np.inf
    _highest: float = -np.inf
    _useless: bool = False

    def add(self, row: int, counts: np.ndarray) -> None:
        """Take the counts from `row` on."""
        present = np.flatnonzero(np.abs(counts) < 2**53)
        if self._useless or not len(present):
            return
        rows, counts = np.hstack([self._last, [row + present, counts[present]]])
        steps, apart = np.diff(counts), np.diff(rows)
        at = np.flatnonzero(steps != apart)
        # A counter of packets or frames stands still, and says nothing of single samples.
        still = (steps == 0).sum() > max(len(steps) / 10, 2)
        self._useless = not self._steps and (still or 2 * len(at) > len(steps))
        self._skips.append(np.array([rows[at + 1], counts[at], counts[at + 1] - apart[at] + 1]))
        self._last = np.array([rows[-1:], counts[-1:]])
        self._steps += len(steps)
        self._lowest = min(self._lowest, counts.min())
        self._highest = max(self._highest, counts.max())

    @property
    def cycle(self) -> int | None:
        """The count after which it starts again; None if it does not, or only by a restart."""
        if self._useless or not self._skips or self._highest < 1:
            return None
        _, before, after = np.hstack(self._skips)
        wraps = ((before == self._highest) & (after == self._lowest)).sum()
        if wraps >= 2 and self._lowest in (0, 1):
            return int(self._highest - self._lowest + 1)
        power = 1 << int(self._highest).bit_length()
        return power if (after < before).any() and self._highest >= 0.97 * power - 1 else None

    def gaps(self) -> list[Gap]:
        """List the skips that a wrap does not explain."""
        if self._useless or not self._skips:
            return []
        rows, before, after = np.hstack(self._skips).astype(np.int64)
        lost = after - before - 1
        if cycle := self.cycle:
            # A small step back is a row out of order, not the loss of nearly a whole cycle.
            lost = np.where(lost < -max(cycle // 8, 1), lost % cycle, lost)
        return [Gap(int(r), int(n), True) for r, n in zip(rows, lost, strict=True) if n]


def reconciled(counted: list[Gap], cycle: int | None, timed: list[Gap]) -> list[Gap]:
    """Merge what a counter and a clock show. The counter is exact, but blind to whole cycles."""
    rows = np.array([gap.row for gap in counted], np.int64)
    gaps = {gap.row: gap for gap in counted}
    for gap in timed:
        reach = 0 if gap.counted else _CONTEXT
        low, high = np.searchsorted(rows, [gap.row - reach, gap.row + reach + 1])
        unexplained = gap.lost - sum(near.lost for near in counted[low:high])
        if cycle is None and high > low and not gap.counted:
            continue
        if unexplained and (gap.counted or cycle is None or unexplained > cycle / 2):
            gaps[gap.row] = gap
    return sorted(gaps.values())


@dataclass(frozen=True)
class Placement:
    """Where rows lie on the time axis, once room is made for the samples that were lost."""

    rows: np.ndarray
    """The rows that follow a filled gap."""
    shifts: np.ndarray
    """The samples filled in before the first gap (0), and up to the end of each."""

    @classmethod
    def of(cls, gaps: list[Gap], size: int) -> "Placement":
        """Fill the gaps of known length, unless a false count would make the array mostly gaps."""
        filled = [gap for gap in gaps if gap.counted and 0 < gap.lost <= LONGEST_FILL]
        if sum(gap.lost for gap in filled) > max(size, LONGEST_FILL):
            filled = []
        rows = np.array([gap.row for gap in filled], np.int64)
        return cls(rows, np.cumsum([0, *(gap.lost for gap in filled)]))

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        """Give the samples on which rows lie."""
        return rows + self.shifts[np.searchsorted(self.rows, rows, "right")]
