"""Tables as JSON text for `attrs`, and their columns as coordinates."""

import json
from collections.abc import Collection, Hashable
from functools import lru_cache

import numpy as np
import pandas as pd

from erpxr.model.labels import RESERVED


def to_json(table: pd.DataFrame) -> str:
    """Write a table column by column. Unlike pandas' own JSON, it keeps every float bit."""
    columns = []
    for name, column in table.items():
        kind, values = column.dtype.kind, column
        if kind in "mM":
            values = column.map(lambda value: value.isoformat(), na_action="ignore")
        elif kind not in "biuf" and not pd.api.types.is_string_dtype(column):
            values = column.astype(object).map(_plain)
        columns.append(
            {
                "name": str(name),
                "dtype": str(column.dtype) if kind in "biufmM" else "object",
                "values": values.astype(object).where(column.notna(), None).tolist(),
            }
        )
    return json.dumps(columns, separators=(",", ":"), default=_plain)


def _plain(value: object) -> object:
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, str | bool | int | float | None) else str(value)


def from_json(text: str) -> pd.DataFrame:
    """Read a table that `to_json` wrote."""
    return _parsed(text).copy()


@lru_cache(maxsize=4)
def _parsed(text: str) -> pd.DataFrame:
    return pd.DataFrame(
        {
            column["name"]: pd.Series(column["values"], dtype=column["dtype"]).infer_objects()
            for column in json.loads(text)
        }
    )


def as_coordinate(column: pd.Series) -> np.ndarray:
    """Give a column as a NumPy array that netCDF can store.

    A missing number becomes NaN, which turns integers into floats; missing text becomes "".
    """
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    if column.dtype == object:
        typed = column.convert_dtypes()
        column = column if typed.dtype.kind in "OU" else typed
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        column = column.dt.tz_convert(None)
    kind = column.dtype.kind
    if kind in "biuf":
        plain = getattr(column.dtype, "numpy_dtype", column.dtype)
        if column.hasnans:
            return column.to_numpy(plain if kind == "f" else np.float64, na_value=np.nan)
        return column.to_numpy(plain)
    if kind in "mM":
        return column.to_numpy()
    return np.array(column.astype(object).where(column.notna(), "").tolist(), str)


def coordinates(
    table: pd.DataFrame, prefix: str, taken: Collection[Hashable] = ()
) -> dict[str, tuple[str, np.ndarray]]:
    """Turn columns into per-epoch coordinates; a name that is ours or `taken` gets the prefix."""
    coords, used = {}, {*RESERVED, *taken}
    for key, column in table.items():
        name = str(key)
        while name in used or name in coords or (name != str(key) and name in table):
            name = prefix + name
        coords[name] = ("epoch", as_coordinate(column))
    return coords
