"""The coordinate variable of a computed time axis.

xarray asks for all of an index variable's values to compare it in `concat` and to show it in a
notebook, and has no hook for the class of that variable. So `PandasIndex.create_variables` is
wrapped here; for any index but ours it returns what it always did.
"""

import functools
from typing import Any

import xarray as xr

from erpxr.model.time_index import TimeIndex


class TimeVariable(xr.IndexVariable):
    """An index variable that compares by its index, and prints without its values."""

    __slots__ = ()

    def equals(self, other: Any, equiv: Any = None) -> bool:
        by_index = isinstance(getattr(other, "variable", other), xr.IndexVariable)
        return super().equals(other, None if by_index else equiv)

    @property
    def _in_memory(self) -> bool:
        return not isinstance(self.to_index(), TimeIndex)


_create_variables = xr.indexes.PandasIndex.create_variables


@functools.wraps(_create_variables)
def create_variables(index: xr.indexes.PandasIndex, *args: Any, **kwargs: Any) -> dict[Any, Any]:
    variables = _create_variables(index, *args, **kwargs)
    if isinstance(index.index, TimeIndex):
        for variable in variables.values():
            variable.__class__ = TimeVariable
    return variables


xr.indexes.PandasIndex.create_variables = create_variables  # type: ignore[method-assign,assignment]
