import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import dask.array
import numpy as np
import pytest
import xarray as xr
from hypothesis import given

from erpxr.engine import chunks
from erpxr.engine.stream import drain, stream
from tests.support import chunkings, noise

VALUES = noise(3, 200)
DIMS = ("channel", "time")


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(chunks, "BLOCK_BYTES", 1)
    with dask.config.set(num_workers=2):
        yield


def counted(reads):
    """VALUES in twenty blocks, each a task without inputs that counts its runs."""

    def read(block_id=None):
        reads.append(block_id[1])
        return VALUES[:, block_id[1] * 10 :][:, :10]

    return xr.Variable(
        DIMS, dask.array.map_blocks(read, chunks=((3,), (10,) * 20), meta=VALUES[:0])
    )


@given(chunkings(3), chunkings(200))
def test_stretches_come_in_order(rows, times):
    variable = xr.Variable(DIMS, VALUES).chunk({"channel": rows, "time": times})
    np.testing.assert_array_equal(np.concatenate(list(stream(variable)), 1), VALUES)
    np.testing.assert_array_equal(np.concatenate(list(stream(variable, "channel"))), VALUES)


def test_an_array_in_memory_streams():
    np.testing.assert_array_equal(
        np.concatenate(list(stream(xr.Variable(DIMS, VALUES))), 1), VALUES
    )


@pytest.mark.usefixtures("small_batches")
def test_a_block_that_two_batches_share_is_read_once():
    reads = []
    steps = np.concatenate(list(stream(counted(reads)[:, 1:] - counted(reads)[:, :-1])), 1)
    np.testing.assert_array_equal(steps, np.diff(VALUES))
    assert sorted(reads) == list(range(20))


@pytest.mark.usefixtures("small_batches")
def test_a_reduction_that_all_batches_share_is_computed_once():
    reads = []
    variable = counted(reads)
    centred = np.concatenate(list(stream(variable - variable.mean("time"))), 1)
    np.testing.assert_allclose(centred, VALUES - VALUES.mean(1, keepdims=True))
    assert max(Counter(reads).values()) == 2


@pytest.mark.usefixtures("small_batches")
def test_streaming_works_one_batch_ahead_and_no_further():
    reads = []
    stretches = stream(counted(reads))
    next(stretches)
    deadline = time.monotonic() + 30
    while len(reads) < 4 and time.monotonic() < deadline:
        time.sleep(0.01)
    stretches.close()
    assert sorted(reads) == [0, 1, 2, 3]


def test_draining_delivers_each_block_of_each_variable_once():
    reads = []
    variable = counted(reads)
    variables = [variable, variable.max("channel"), variable, xr.Variable((), 2.0)]
    totals = [np.zeros(own.shape) for own in variables]

    def add(number, region, values):
        totals[number][region] += values

    drain(variables, add)
    for total, expected in zip(totals, [VALUES, VALUES.max(0), VALUES, 2], strict=True):
        np.testing.assert_array_equal(total, expected)
    assert len(reads) == 20


def test_a_block_that_ends_after_a_failure_is_not_delivered():
    started, failed, delivered = threading.Event(), threading.Event(), []

    def read(block_id=None):
        if block_id == (0,):
            started.wait(10)
            raise OSError("unreadable")
        started.set()
        failed.wait(10)
        return np.ones(1)

    variable = xr.Variable("time", dask.array.map_blocks(read, chunks=((1, 1),), meta=np.ones(0)))
    with ThreadPoolExecutor(2) as pool, dask.config.set(pool=pool):
        with pytest.raises(OSError, match="unreadable"):
            drain([variable], lambda *block: delivered.append(block))
        failed.set()
    assert delivered == []


def test_a_block_of_another_shape_than_declared_is_refused():
    array = dask.array.ones(6, chunks=3).map_blocks(lambda block: block[:1], dtype=float)
    with pytest.raises(ValueError, match=r"shape \(1,\), but its dask array declares \(3,\)"):
        drain([xr.Variable("time", array)], print)
