"""Read twice rather than hold everything: the second pass of `x - statistic(x)`."""

from typing import Any

import xarray as xr
from dask._task_spec import GraphNode, convert_legacy_graph
from dask.core import flatten
from dask.task_spec import DataNode, Task, TaskRef
from dask.tokenize import tokenize

from erpxr.engine import graph

_FAN_OUT = 4
"""As the tree of a reduction, so that what is released together can be merged."""


def reread(variable: xr.Variable, *, after: xr.Variable) -> xr.Variable:
    """Give the same values, computed anew once `after` is known.

    Blocks that both a reduction and a later step need would otherwise all stay in memory until
    the reduction ends. Values already in memory, and earlier reductions, are shared.
    """
    if variable.chunks is None or after.chunks is None or variable.data.npartitions == 1:
        return variable
    array, token = variable.data, tokenize(variable.data, after.data)
    nodes = convert_legacy_graph(dict(array.dask))
    renamed: dict[Any, Any] = {}
    pending = list(flatten(array.__dask_keys__()))
    while pending:
        key = pending.pop()
        node = nodes.get(key)
        name, *index = key if isinstance(key, tuple) else (key,)
        shared = isinstance(node, DataNode) or name.startswith(("reduce-", "gate-"))
        if key not in renamed and isinstance(node, GraphNode) and not shared:
            renamed[key] = (f"{name}-{token}", *index)
            pending.extend(node.dependencies)
    if not all(key in renamed for key in flatten(array.__dask_keys__())):
        return variable

    gate = f"gate-{token}"
    tasks: dict[Any, Any] = {
        gate: Task(gate, _last, *map(TaskRef, flatten(after.data.__dask_keys__())), None)
    }
    roots = []
    for old, new in renamed.items():
        inputs = {key: renamed[key] for key in nodes[old].dependencies if key in renamed}
        tasks[new] = nodes[old].substitute(inputs, key=new)
        if not inputs:
            roots.append(new)
    _hold_back(tasks, roots[::-1], gate)
    again = graph.lazy_array(
        f"{array.name}-{token}", tasks, array.chunks, array.dtype, [array, after.data]
    )
    return xr.Variable(variable.dims, again)


def _hold_back(tasks: dict[Any, Any], keys: list[Any], gate: str) -> None:
    """Make tasks wait for a gate, through a tree of gates that releases neighbours together.

    Released all at once, they would run in any order, and each block would wait for the next.
    """
    if len(keys) <= _FAN_OUT:
        tasks.update({key: Task(key, _last, TaskRef(gate), tasks[key]) for key in keys})
        return
    size = _FAN_OUT
    while size * _FAN_OUT < len(keys):
        size *= _FAN_OUT
    for start in range(0, len(keys), size):
        branch = f"{gate}{start // size}"
        tasks[branch] = Task(branch, _last, TaskRef(gate))
        _hold_back(tasks, keys[start : start + size], branch)


def _last(*values: Any) -> Any:
    return values[-1]
