"""What is left of each epoch without its average."""

from dataclasses import replace

import numpy as np
import xarray as xr

from erpxr.engine.blockwise import blockwise
from erpxr.engine.moments import by_group
from erpxr.engine.reread import reread
from erpxr.model.channels import Selection, channels_of
from erpxr.model.checks import require_dims
from erpxr.model.epochs import By, groups_of, usable
from erpxr.model.history import step
from erpxr.model.labels import relabel, samples

__all__ = ["subtract_average"]


def subtract_average(
    da: xr.DataArray, by: By = "condition", *, channels: Selection = None
) -> xr.DataArray:
    """Subtract from each epoch the average of its group, lazily, leaving the induced activity.

    Marked epochs are corrected too, but take no part in the average; without one, they are NaN.
    Computing the result reads the samples twice, in flat memory.

    Parameters
    ----------
    by
        The per-epoch coordinates that form the groups, as for `average`; None pools all epochs.
    channels
        Names or types to correct; by default all but `stim`.

    Examples
    --------
    >>> epochs = erpxr.from_array([[[1, 1]], [[3, 5]], [[9, 9]]], 100, conditions=["a", "a", "b"])
    >>> epochs.erp.subtract_average().values[:, 0].tolist()
    [[-1.0, -2.0], [1.0, 2.0], [0.0, 0.0]]
    """
    require_dims(da, "subtract_average", "epoch")
    labels, groups = channels_of(da), groups_of(da, by)
    values = samples(da).transpose("epoch", ...)
    # One group more, of no epoch, so that the code -1 finds NaN.
    means = by_group("mean", values, replace(groups, dim="group", size=groups.size + 1), usable(da))
    result = blockwise(
        _less_mean,
        reread(values, after=means),
        xr.Variable("epoch", groups.codes),
        means,
        labels.variable(labels.mask(channels)),
        core=["group"],
        out={},
    )
    return relabel(da, result, step("subtract_average", by=by, channels=channels))


def _less_mean(
    x: np.ndarray, codes: np.ndarray, means: np.ndarray, chosen: np.ndarray
) -> np.ndarray:
    own = np.moveaxis(means[0], -1, 0)[codes.ravel()]
    return x[..., 0] - (own if chosen.all() else np.where(chosen[..., 0], own, 0))
