"""What a report's sections are made of, and their HTML."""

from __future__ import annotations

import base64
import importlib.resources
import io
import math
import sys
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DPI = 130
_SCREEN_DPI = 96
_MOST_ROWS = 2000


@dataclass(frozen=True)
class Facts:
    """Values by name."""

    facts: dict[str, str]


@dataclass(frozen=True)
class Steps:
    """Numbered lines of code."""

    steps: list[str]


@dataclass(frozen=True)
class Table:
    """Rows of text."""

    caption: str
    header: list[str]
    numeric: list[bool]
    rows: list[list[str]]


@dataclass(frozen=True)
class Picture:
    """A PNG image in base 64. Those in one list stand side by side."""

    caption: str
    png: str
    width: int


Item = str | Facts | Steps | Table | list[Picture]


def table(caption: str, frame: pd.DataFrame) -> Table:
    """Write out a table, cutting a very long one short."""
    if len(frame) > _MOST_ROWS:
        caption += f" Of {len(frame)} rows, only the first are here."
    rows = [list(map(_cell, row)) for row in frame[:_MOST_ROWS].itertuples(index=False)]
    return Table(caption, list(frame), [dtype.kind in "iuf" for dtype in frame.dtypes], rows)


def _cell(value: Any) -> str:
    if pd.isna(value):
        return "\N{EN DASH}"
    if not isinstance(value, float | np.floating):
        return str(value)
    size = math.log10(abs(float(f"{value:.2e}"))) if value and math.isfinite(value) else 0
    return f"{value:.{max(2 - math.floor(size), 0)}f}" if -3 <= size < 9 else f"{value:.2e}"


def picture(caption: str, ax: Axes) -> Picture:
    """Render the figure that axes are in."""
    figure: Any = ax.figure
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=_DPI)
    width = round(figure.get_figwidth() * _SCREEN_DPI)
    return Picture(caption, base64.b64encode(buffer.getvalue()).decode(), width)


def render(title: str, sections: dict[str, list[Item]]) -> str:
    """Write the page, leaving out empty sections. All text is escaped."""
    import jinja2

    source = (importlib.resources.files(__package__) / "page.html.jinja").read_text("utf-8")
    template = jinja2.Template(source, autoescape=True, trim_blocks=True)
    filled = {heading: items for heading, items in sections.items() if items}
    return template.render(title=title, sections=filled, version=sys.modules["erpxr"].__version__)
