"""Filters along time."""

import xarray as xr

from erpxr import filters
from erpxr.engine.convolve import Convolution
from erpxr.engine.overlap import overlap
from erpxr.engine.padding import PADS
from erpxr.model.channels import Selection, channels_of
from erpxr.model.checks import check_choice, is_recording, warn
from erpxr.model.event_table import breaks_of
from erpxr.model.history import step
from erpxr.model.labels import relabel, samples
from erpxr.model.passband import narrowed
from erpxr.model.time import time_axis

__all__ = ["filter"]


def filter(
    da: xr.DataArray,
    highpass: float | None = None,
    lowpass: float | None = None,
    *,
    pad: str = "reflect",
    channels: Selection = None,
) -> xr.DataArray:
    """Keep a band of frequencies, with MNE's default zero-phase FIR filter.

    No filter crosses a boundary, a NaN or the end of an epoch.

    Parameters
    ----------
    highpass, lowpass
        The edges of the passband in Hz; None leaves that side open.
    pad
        What is assumed beyond an end: "reflect" (turned about the last sample, as MNE does for
        recordings), "symmetric" (mirrored), "edge" (as MNE does for epochs) or "zero".
    channels
        Names or types to filter; by default all but `stim`.

    Examples
    --------
    >>> offset = erpxr.from_array(np.full(2000, 500.0), 250)
    >>> bool(abs(offset.erp.filter(highpass=1, lowpass=30)).max() < 1e-9)
    True
    """
    check_choice("pad", pad, PADS)
    axis, labels = time_axis(da), channels_of(da)
    taps = filters.default(highpass, lowpass).coefficients(axis.sfreq)
    if len(taps) > axis.size:
        way_out = "Use a longer stretch." if is_recording(da) else "Filter before epoching."
        warn(
            f"the filter is {len(taps) / axis.sfreq:.3g} s long and the data only "
            f"{axis.size / axis.sfreq:.3g} s, so it will distort them. {way_out}"
        )
    kernel = Convolution.of(taps)
    where = labels.variable(labels.mask(channels))
    result = overlap(
        samples(da), kernel, kernel.margin, breaks=breaks_of(da, axis), pad=pad, where=where
    )
    line = step("filter", highpass=highpass, lowpass=lowpass, pad=pad, channels=channels)
    everywhere = labels.mask(channels)[labels.mask(None)].all()
    return relabel(da, result, line, attrs=narrowed(da, highpass, lowpass) if everywhere else None)
