"""Take the blocks of lazy arrays out of dask as they are computed, in flat memory."""

import math
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, closing
from typing import Any

import dask.array
import dask.base
import dask.threaded
import numpy as np
import xarray as xr
from dask.core import flatten, get_dependencies
from dask.highlevelgraph import HighLevelGraph
from dask.order import order
from dask.task_spec import DataNode, Task, TaskRef

from erpxr.engine import chunks, graph
from erpxr.engine.progress import Progress
from erpxr.engine.threads import thread_count

Sink = Callable[[int, chunks.Region, np.ndarray], None]
"""`sink(number of the variable, region, values)`."""

Key = tuple[Any, ...]


def stream(variable: xr.Variable, dim: str = "time") -> Iterator[np.ndarray]:
    """Yield consecutive stretches along `dim`, computing the next while one is in use."""
    if variable.chunks is None:
        cuts = chunks.slices(chunks.split(variable.sizes[dim], chunks.LONGEST_BLOCK))
        with closing(Progress(len(cuts))) as progress:
            for cut in cuts:
                yield variable.isel({dim: cut}).values
                progress.advance()
        return
    array, axis = variable.data, variable.dims.index(dim)
    stretches: list[dict[Key, chunks.Region]] = [{} for _ in array.chunks[axis]]
    for index, region in graph.blocks(array.chunks):
        stretches[index[axis]][(array.name, *index)] = region
    plan = _Plan([array])
    count = -(-plan.batch_size // len(stretches[0]))
    batches = [
        [key for stretch in stretches[first : first + count] for key in stretch]
        for first in range(0, len(stretches), count)
    ]
    with closing(plan.run(batches)) as results:
        for stretch, length in zip(stretches, array.chunks[axis], strict=True):
            if len(stretch) == 1:
                values = np.asarray(next(results)[1])
            else:
                shape = (*array.shape[:axis], length, *array.shape[axis + 1 :])
                values = np.empty(shape, array.dtype)
                for region in stretch.values():
                    values[(*region[:axis], slice(None), *region[axis + 1 :])] = next(results)[1]
            if length or not array.shape[axis]:
                yield values


def drain(variables: Sequence[xr.Variable], sink: Sink) -> None:
    """Compute variables together, in one pass, and hand each block to `sink`.

    The sink is called in this process, for one block at a time and in any order, and never once
    this function has returned or raised.
    """
    places: dict[Key, list[tuple[int, chunks.Region]]] = {}
    for number, variable in enumerate(variables):
        if variable.chunks is None:
            values = variable.values
            regions = list(chunks.slabs(values.shape, chunks.BLOCK_BYTES // (values.itemsize or 1)))
            with closing(Progress(len(regions))) as progress:
                for region in regions:
                    sink(number, region, values[region or ...])
                    progress.advance()
        else:
            for index, region in graph.blocks(variable.chunks):
                places.setdefault((variable.data.name, *index), []).append((number, region))
    if not places:
        return
    lock, finished = threading.Lock(), threading.Event()

    def deliver(targets: list[tuple[int, chunks.Region]], block: Any) -> None:
        with lock:
            for number, region in () if finished.is_set() else targets:
                sink(number, region, _checked(np.asarray(block), region))

    plan = _Plan([variable.data for variable in variables if variable.chunks is not None])
    if plan.client:
        with closing(plan.run(plan.batches_in_best_order())) as results:
            for key, block in results:
                deliver(places[key], block)
        return
    # Delivery is a task like any other, so no thread ever waits for the end of a batch.
    deliveries = {
        ("deliver", number): Task(("deliver", number), deliver, targets, TaskRef(key))
        for number, (key, targets) in enumerate(places.items())
    }
    try:
        plan.get(plan.tasks | deliveries, list(deliveries))
    finally:
        finished.set()
        with lock:  # after an error, another thread may still be in the sink
            pass


def _checked(block: np.ndarray, region: chunks.Region) -> np.ndarray:
    declared = tuple(cut.stop - cut.start for cut in region)
    if block.shape != declared:
        raise ValueError(
            f"a block came out with shape {block.shape}, but its dask array declares {declared}. "
            "Correct the chunks given to the step that made it."
        )
    return block


class _Plan:
    """The graph of some arrays, optimised once, and the scheduler that is to run it."""

    def __init__(self, arrays: Sequence[dask.array.Array]) -> None:
        keys = [key for array in arrays for key in flatten(array.__dask_keys__())]
        merged = HighLevelGraph.merge(*(array.dask for array in arrays))
        self.outputs = set(keys)
        self.tasks = dict(dask.array.optimize(merged, keys))
        self.get = dask.base.get_scheduler(collections=arrays)
        if self.get is dask.base.named_schedulers.get("processes"):
            self.get = dask.threaded.get  # its processes could not reach a sink
        owner = getattr(self.get, "__self__", None)
        self.client: Any = owner if hasattr(owner, "nthreads") else None
        threads = sum(self.client.nthreads().values()) if self.client else thread_count()
        largest = int(max(math.prod(array.chunksize) * array.itemsize for array in arrays))
        # A block per thread of each array, or more of small ones.
        self.batch_size = len(arrays) * max(threads, chunks.BLOCK_BYTES // max(largest, 1), 1)

    def batches_in_best_order(self) -> list[list[Key]]:
        """Cut dask's own order of all tasks, which frees each block soonest, into batches."""
        batches: list[list[Key]] = [[key for key in self.outputs if key not in self.tasks]]
        count = 0
        for key in sorted(self.tasks, key=order(self.tasks).__getitem__):
            if count == self.batch_size:
                batches.append([])
                count = 0
            batches[-1].append(key)
            count += key in self.outputs
        return batches

    def run(self, batches: Sequence[Sequence[Key]]) -> Generator[tuple[Key, Any], None, None]:
        """Yield the key and value of each output in the batches, working one batch ahead."""
        held: dict[Key, Any] = {}
        schedule = self._schedule(batches)
        progress = Progress(sum(map(len, schedule[0])))
        abandoned = threading.Event()

        def after_task(*_: Any) -> None:
            if abandoned.is_set():  # or an interrupt would have to wait for a whole reduction
                raise CancelledError
            progress.advance()

        def submit(batch: Sequence[Key], needed: set[Key], kept: set[Key]) -> deque[Any]:
            outputs = [key for key in batch if key in self.outputs]
            wanted = list({*outputs, *(kept & needed)})
            tasks = {key: self.tasks[key] for key in needed if key in self.tasks}
            if self.client:
                values = self.client.get(held | tasks, wanted, sync=False)
            else:
                hooks = (None, None, None, after_task, None)
                known = {key: DataNode(key, value) for key, value in held.items()}
                values = self.get(known | tasks, wanted, callbacks=[hooks])
            held.update(zip(wanted, values, strict=True))
            results = deque((key, held[key]) for key in outputs)
            for key in held.keys() - kept:
                del held[key]
            return results

        steps = zip(batches, *schedule, strict=True)
        with closing(progress), ThreadPoolExecutor(1) as ahead, ExitStack() as leaving:
            leaving.callback(abandoned.set)
            coming = ahead.submit(submit, *next(steps))
            for needed in schedule[0]:
                results = coming.result()
                if step := next(steps, None):
                    coming = ahead.submit(submit, *step)
                while results:
                    key, value = results.popleft()
                    yield key, value.result() if self.client else value
                if self.client:
                    progress.advance(len(needed))

    def _schedule(self, batches: Sequence[Sequence[Key]]) -> tuple[list[set[Key]], list[set[Key]]]:
        """Give the tasks that each batch runs, and the results to keep after it.

        No task runs twice, except a plain read that is not wanted again by the very next batch:
        `x - x.mean("time")` reads twice rather than hold the whole recording.
        """
        needed: list[set[Key]] = [set() for _ in batches]
        kept: list[set[Key]] = [set() for _ in batches]
        last_use: dict[Key, int] = {}
        for number, batch in enumerate(batches):
            stack = list(batch)
            while stack:
                key = stack.pop()
                inputs: Any = get_dependencies(self.tasks, key) if key in self.tasks else ()
                if key in last_use and (inputs or last_use[key] >= number - 1):
                    for between in range(last_use[key], number):
                        kept[between].add(key)
                else:
                    needed[number].add(key)
                    stack.extend(inputs)
                last_use[key] = number
        return needed, kept
