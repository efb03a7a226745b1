"""The picture of a design."""

import textwrap
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FLOOR_DB = -100
_BLUE, _GREY = "#0072B2", "#666666"
_CHARACTERS_PER_INCH = 14


def plot_gain(
    gain: xr.DataArray, passband: tuple[float | None, float | None], caption: str, ax: "Axes | None"
) -> "Axes":
    """Draw a response in dB, on a logarithmic axis if an edge would be lost on a linear one."""
    from matplotlib import pyplot, ticker

    if ax is None:
        ax = pyplot.subplots(figsize=(7, 4), layout="constrained")[1]
    hertz, edges = gain["frequency"].values, [edge for edge in passband if edge]
    decibels = 20 * np.log10(np.maximum(gain.values, 10 ** (_FLOOR_DB / 20 - 1)))
    ax.plot(hertz, decibels, color=_BLUE, linewidth=1.2)
    for edge in edges:
        ax.axvline(edge, color=_GREY, linestyle="--", linewidth=0.8)
    lowest = 0.0
    if edges and edges[0] < hertz[-1] / 25:
        lowest = max(edges[0] / 10, hertz[1])
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    ax.set(xlim=(lowest, hertz[-1]), ylim=(_FLOOR_DB, max(decibels.max(), 0) + 5))
    ax.set(xlabel="Frequency (Hz)", ylabel="Gain (dB)")
    ax.grid(color="0.9")
    width = max(int(ax.bbox.width / ax.figure.dpi * _CHARACTERS_PER_INCH), 20)
    ax.set_title(textwrap.fill(caption, width), fontsize=9, loc="left")
    return ax
