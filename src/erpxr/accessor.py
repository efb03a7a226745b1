"""`da.erp`: the operations as methods. The functions own the signatures and docstrings."""

import functools
from collections.abc import Callable
from typing import Concatenate, ParamSpec, TypeVar

import xarray as xr

from erpxr.io.saving import save

P = ParamSpec("P")
R = TypeVar("R")


def _method(
    function: Callable[Concatenate[xr.DataArray, P], R],
) -> Callable[Concatenate["ErpAccessor", P], R]:
    @functools.wraps(function)
    def method(self: "ErpAccessor", /, *args: P.args, **kwargs: P.kwargs) -> R:
        return function(self._da, *args, **kwargs)

    return method


class ErpAccessor:
    """Labelled EEG operations on a DataArray, lazy when the array is."""

    def __init__(self, da: xr.DataArray) -> None:
        self._da = da

    save = _method(save)


class _Uncached:
    """xarray's accessor cache is a reference cycle, which keeps every step's samples alive."""

    def __get__(self, da: xr.DataArray | None, owner: type) -> ErpAccessor | type[ErpAccessor]:
        return ErpAccessor if da is None else ErpAccessor(da)


xr.DataArray.erp = _Uncached()  # type: ignore[attr-defined]
