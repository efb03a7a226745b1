"""Read twice rather than hold everything: the second pass of `x - statistic(x)`."""

from typing import Any

import xarray as xr
from dask._task_spec import GraphNode, convert_legacy_graph
from dask.core import flatten
from dask.task_spec import DataNode, Task, TaskRef
from dask.tokenize import tokenize

from erpxr.engine import graph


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
    for old, new in renamed.items():
        inputs = {key: renamed[key] for key in nodes[old].dependencies if key in renamed}
        node = nodes[old].substitute(inputs, key=new)
        tasks[new] = node if inputs else Task(new, _last, TaskRef(gate), node)
    again = graph.lazy_array(
        f"{array.name}-{token}", tasks, array.chunks, array.dtype, [array, after.data]
    )
    return xr.Variable(variable.dims, again)


def _last(*values: Any) -> Any:
    return values[-1]
