"""Averages over epochs."""

import xarray as xr

from erpxr.engine.moments import Statistic, by_group, count
from erpxr.model.checks import require_dims
from erpxr.model.epochs import By, groups_of, usable
from erpxr.model.history import step
from erpxr.model.labels import relabel, samples

__all__ = ["average", "standard_error"]


def average(da: xr.DataArray, by: By = "condition") -> xr.DataArray:
    """Average the epochs that are not marked; gives `(condition, channel, time)`, lazily.

    Groups are sorted by label, and `n_epochs` counts each. One with no usable epoch is NaN.

    Parameters
    ----------
    by
        The per-epoch coordinate to group by, which names the new dimension. Several share the
        dimension `condition`; None pools all epochs.

    Examples
    --------
    >>> epochs = erpxr.from_array([[[1, 1]], [[3, 3]], [[9, 9]]], 100, conditions=["a", "a", "b"])
    >>> erps = epochs.erp.average()
    >>> erps.sel(condition="a").values, erps.n_epochs.values
    (array([[2., 2.]]), array([2, 1]))
    """
    return _over_epochs(da, "average", "mean", by)


def standard_error(da: xr.DataArray, by: By = "condition") -> xr.DataArray:
    """Give the standard error of `average`, in its shape: the SD (N - 1) over the root of N.

    A group with fewer than two usable epochs is NaN.

    Parameters
    ----------
    by
        As for `average`.

    Examples
    --------
    >>> erpxr.from_array([[[1, 1]], [[3, 5]]], 100).erp.standard_error().values
    array([[1., 2.]])
    """
    return _over_epochs(da, "standard_error", "standard_error", by)


def _over_epochs(da: xr.DataArray, operation: str, statistic: Statistic, by: By) -> xr.DataArray:
    require_dims(da, operation, "epoch")
    groups, good = groups_of(da, by), usable(da)
    return relabel(
        da,
        by_group(statistic, samples(da), groups, good),
        step(operation, by=by),
        coords=groups.coords | {"n_epochs": count(groups, good)},
        attrs={"events": None},
    )
