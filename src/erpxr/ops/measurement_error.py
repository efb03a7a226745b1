"""The standardized measurement error (Luck et al., 2021): the precision of a score."""

from dataclasses import replace

import numpy as np
import xarray as xr

from erpxr.engine.blockwise import blockwise
from erpxr.engine.bootstrap import resampled_scores
from erpxr.engine.moments import by_group, count
from erpxr.model.channels import Selection, channels_of
from erpxr.model.checks import check_count, require_dims
from erpxr.model.epochs import By, groups_of, usable
from erpxr.model.history import step
from erpxr.model.labels import real_samples, relabel
from erpxr.model.measures import measure_of
from erpxr.model.time import time_axis
from erpxr.ops.channels import pick

__all__ = ["sme"]

_RESAMPLES = 1000
_MOST_RESAMPLES = 100_000


def sme(
    da: xr.DataArray,
    tmin: float | None,
    tmax: float | None,
    *,
    by: By = "condition",
    score: str = "mean_amplitude",
    polarity: str | None = None,
    local: float | None = None,
    fraction: float | None = None,
    n_resamples: int | None = None,
    seed: int = 0,
    include_tmax: bool = True,
    channels: Selection = None,
) -> xr.DataArray:
    """Give the standard error of a score of the average, from its epochs, lazily.

    For the mean amplitude it is the SD (N - 1) of the epochs' own means over the root of N. For
    other scores it is bootstrapped: the SD of the scores of many averages, each of N epochs drawn
    with replacement. Averages that have no score are left out; if most have none, it is NaN, as it
    is with fewer than two usable epochs. The result is `(condition, channel)`, in the score's unit.

    Parameters
    ----------
    tmin, tmax
        The window in seconds; None for the edge of the data.
    by
        As for `average`.
    score
        "mean_amplitude", "peak_amplitude", "peak_latency", "area", "area_latency" or
        "onset_latency".
    polarity, local, fraction
        The score's options, with the defaults that it has.
    n_resamples
        The number of averages, up to 100,000; by default 1,000. If it is given, the mean amplitude
        is bootstrapped too.
    seed
        The same seed gives the same draws, however the epochs are chunked.
    include_tmax
        Whether a sample at `tmax` belongs to the window.
    channels
        Names or types to score; by default all. The bootstrap's time grows with their number.

    Examples
    --------
    >>> epochs = erpxr.from_array([[[1, 1]], [[2, 2]], [[3, 3]], [[4, 4]]], 100)
    >>> epochs.erp.sme(0, 0.01).values.round(4)
    array([0.6455])
    """
    require_dims(da, "sme", "epoch", "time")
    da = da if channels is None else pick(da, channels)
    options = {"polarity": polarity, "local": local, "fraction": fraction}
    measure = measure_of(score, time_axis(da), tmin, tmax, include_tmax=include_tmax, **options)
    values, labels = real_samples(da, "sme").isel(time=measure.stretch), channels_of(da)
    groups, good = groups_of(da, by), usable(da)
    inner = replace(groups, dim="group")
    counts, drawn = count(inner, good), {}
    if score == "mean_amplitude" and n_resamples is None:
        means = blockwise(measure, values, core=["time"], out={}, dtype=np.float64)
        errors = by_group("standard_error", means, inner, good).astype(values.dtype)
    else:
        drawn = {"n_resamples": _checked(n_resamples), "seed": check_count("seed", seed, minimum=0)}
        scores = resampled_scores(measure, values, groups, good, *drawn.values())
        dtype = np.float64 if measure.is_latency else values.dtype
        errors = blockwise(_spread, scores, counts, core=["resample"], out={}, dtype=dtype)
    errors, counts = (_named(variable, groups.dim) for variable in (errors, counts))
    end = None if include_tmax else False
    line = step(
        "sme", tmin=tmin, tmax=tmax, by=by, score=score, **options, **drawn, include_tmax=end
    )
    unit = labels.variable(measure.units(labels.units))
    coords = groups.coords | {"n_epochs": counts, "unit": unit}
    return relabel(da, errors, line, coords=coords, attrs={"events": None}).rename("sme")


def _checked(n_resamples: int | None) -> int:
    if n_resamples is None:
        return _RESAMPLES
    number = check_count("n_resamples", n_resamples, minimum=2)
    if number > _MOST_RESAMPLES:
        raise ValueError(f"n_resamples can be at most {_MOST_RESAMPLES:,}, not {number:,}.")
    return number


def _named(variable: xr.Variable, dim: str | None) -> xr.Variable:
    """Give the first dimension, that of the groups, its name; one group of all epochs has none."""
    return xr.Variable((dim, *variable.dims[1:]), variable.data) if dim else variable[0]


def _spread(scores: np.ndarray, n_epochs: np.ndarray) -> np.ndarray:
    known = np.isfinite(scores)
    n = known.sum(-1)
    mean = np.where(known, scores, 0).sum(-1) / n
    squares = np.where(known, (scores - mean[..., None]) ** 2, 0).sum(-1)
    enough = (2 * n >= scores.shape[-1]) & (n_epochs[..., 0] > 1)
    return np.where(enough, np.sqrt(squares / (n - 1)), np.nan)
