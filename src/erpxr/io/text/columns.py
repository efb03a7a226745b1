"""Decide what each column of a recording is."""

import re
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from erpxr.io.options import Described
from erpxr.io.text import cells as cell
from erpxr.io.text import vocabulary
from erpxr.io.text.layout import Layout
from erpxr.io.text.preamble import Declared
from erpxr.model.channels import guess_type
from erpxr.model.units import MICROVOLT

_MOST_DETAILED = 8
_STAMP = re.compile(r"(?:\d{4}-\d\d-\d\d[ T])?\d\d?:\d\d:\d\d.*")


class Role(Enum):
    """What a column holds."""

    SIGNAL = auto()
    MARKER = auto()
    DETAIL = auto()
    """The codes or durations of another column's markers."""
    CLOCK = auto()
    COUNTER = auto()
    WORDS = auto()
    FILLER = auto()


@dataclass(frozen=True)
class Column:
    """A column, as far as the top of the file tells."""

    position: int
    heading: str
    name: str
    """The heading without its unit or, if there is none, the position."""
    role: Role
    unit: str
    ch_type: str | None
    rate: float | None
    is_text: bool
    unit_assumed: bool


def describe(layout: Layout, stated: Declared, beside: Described | None) -> list[Column]:
    """Give every column its name, role, unit and type."""
    split = [vocabulary.name_and_unit(cell.as_typed(heading)) for heading in stated.names]
    units = [unit or own for (_, unit), own in zip(split, stated.units, strict=True)]
    rates = list(stated.own_rates)
    for row in layout.subheads:
        for i, value in enumerate(row):
            if rate := vocabulary.pace(value):
                rates[i] = rates[i] or rate
            elif value != "-":
                units[i] = units[i] or value
    if beside:
        listed = dict(zip(beside.names, beside.units, strict=True))
        units = [unit or listed.get(name, "") for unit, (name, _) in zip(units, split, strict=True)]
    values = [list(column) for column in zip(*layout.probe, strict=True)] or [[]] * len(split)
    text = [2 * sum(map(cell.is_word, some)) > sum(map(bool, some)) for some in values]
    roles = [_role(name, units[i], values[i], text[i]) for i, (name, _) in enumerate(split)]
    if len(roles) > 1 and roles[0] is Role.SIGNAL and not units[0]:
        roles[0] = _role_by_values(split[0][0], values[0][: layout.leading], any(stated.names))

    markers = [name for (name, _), role in zip(split, roles, strict=True) if role is Role.MARKER]
    for i, (name, _) in enumerate(split):
        if any(vocabulary.detail_of(name, marker) for marker in markers[:_MOST_DETAILED]):
            roles[i] = Role.DETAIL

    # A file that gives units gives them wherever there is one.
    explicit = any(unit for unit, role in zip(units, roles, strict=True) if role is Role.SIGNAL)
    columns = []
    for i, ((name, _), role) in enumerate(zip(split, roles, strict=True)):
        unit, assumed = units[i], False
        kind: str | None = "stim" if role is Role.MARKER else "misc"
        if role is Role.SIGNAL:
            kind = vocabulary.body_signal(f"{stated.sensors.get(name, '')} {name}")
            other = vocabulary.is_other_sensor(name) or stated.counts
            unit = unit or ("" if other else stated.unit)
            unsure = explicit or (kind or guess_type(name, "")) in ("emg", "ecg")
            if assumed := not (unit or other) and (vocabulary.is_electrode(name) or not unsure):
                unit = MICROVOLT
            if not kind and stated.sensors.get(name, "").upper().startswith("EEG"):
                kind = "eeg"
            elif not kind and re.search(r"acc|gyro|analog|force", name, re.IGNORECASE) and other:
                # Such sensors give volts too.
                kind = "misc"
        unit = "" if unit == vocabulary.NO_UNIT else unit
        columns.append(
            Column(i, stated.names[i], name or str(i), role, unit, kind, rates[i], text[i], assumed)
        )
    return columns


def clocks_of(columns: list[Column]) -> list[Column | None]:
    """Give each column's clock: the first, unless the file has one before each group."""
    clocks = [column for column in columns if column.role is Role.CLOCK]
    leading = [
        clock
        for clock in clocks
        if [c.role for c in columns[clock.position + 1 : clock.position + 2]] == [Role.SIGNAL]
    ]
    current = min(clocks, key=lambda clock: clock.is_text, default=None)
    grouped = len(leading) == len(clocks) > 1 and clocks[0].position == 0
    found = []
    for column in columns:
        current = column if grouped and column.role is Role.CLOCK else current
        found.append(current)
    return found


def _role(name: str, unit: str, values: list[str], is_text: bool) -> Role:
    stamps = is_text and any(_STAMP.fullmatch(value) for value in values)
    if vocabulary.is_clock(name, unit) or stamps:
        return Role.CLOCK
    if vocabulary.is_marker(name):
        return Role.MARKER
    if is_text:
        return Role.WORDS
    whole = all(cell.to_number(v).is_integer() for v in values if cell.is_number(v))
    if vocabulary.is_counter(name) and whole and not unit:
        return Role.COUNTER
    return Role.FILLER if vocabulary.is_filler(name) or not (name or any(values)) else Role.SIGNAL


def _role_by_values(name: str, values: list[str], others_named: bool) -> Role:
    """Recognise a first column that counts or ticks evenly, whatever it is called."""
    numbers = np.array([cell.to_number(value) for value in values if cell.is_number(value)])
    steps = np.diff(numbers[np.isfinite(numbers)])
    familiar = vocabulary.is_familiar(name) or vocabulary.is_other_sensor(name)
    if familiar or len(steps) < (15 if name else 0 if others_named else 3):
        return Role.SIGNAL
    if not len(steps) or np.mean(steps == 1) >= 0.75:
        return Role.COUNTER
    step = np.median(steps)
    even = np.mean(np.abs(steps - step) <= 0.55 * step) >= 0.9 and (steps >= 0).all()
    # A slow wave rises for a while too, but not along a straight line.
    straight = np.mean(np.abs(steps - step) <= 1e-6 * step) >= 0.5
    unix = numbers[0] > 1e9 and 0 < steps.sum() < 1e-6 * numbers[0]
    return Role.CLOCK if unix or (0 < step <= 0.1 and even and straight) else Role.SIGNAL
