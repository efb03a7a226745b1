"""What every operation promises, whatever it computes."""

import importlib
import inspect
import pickle
import re
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import erpxr
from tests.support import ArraySource, as_source, chunkings, no_compute

CASES = [
    case
    for file in sorted((Path(__file__).parent / "cases").glob("*.py"))
    for case in importlib.import_module(f"tests.contract.cases.{file.stem}").CASES
]
MEMBERS = {
    name: getattr(member, "fget", member)
    for name, member in vars(erpxr.ErpAccessor).items()
    if not name.startswith("_")
}


def each(keep=lambda case: not case.output):
    return pytest.mark.parametrize("case", list(filter(keep, CASES)), ids=lambda case: case.name)


def arrays(result):
    if isinstance(result, xr.Dataset):
        return list(result.data_vars.values())
    return [result] if isinstance(result, xr.DataArray) else []


def lazy(da):
    return da.chunk({dim: max(size // 3, 1) for dim, size in da.sizes.items()})


def assert_same(result, expected):
    if isinstance(expected, pd.DataFrame):
        pd.testing.assert_frame_equal(result, expected, rtol=1e-9)
    elif arrays(expected):
        result = result.compute(scheduler="synchronous")
        assert [array.name for array in arrays(result)] == [a.name for a in arrays(expected)]
        for ours, theirs in zip(arrays(result), arrays(expected), strict=True):
            xr.testing.assert_allclose(ours.transpose(*theirs.dims), theirs, rtol=1e-9, atol=1e-9)
    else:
        np.testing.assert_equal(result, expected)


def test_every_operation_has_a_case():
    assert {case.name for case in CASES} == set(MEMBERS)


@each(lambda case: not case.computes and not case.output)
def test_a_call_computes_nothing(case):
    da = lazy(case.input())
    source = ArraySource(case.input().values)
    with no_compute():
        result = case.call(da)
        case.call(as_source(case.input(), source=source))
    assert not source.reads
    assert all(array.chunks is not None for array in arrays(result))


@each(lambda case: case.computes)
def test_a_call_that_computes_says_so(case):
    assert "comput" in MEMBERS[case.name].__doc__.lower()


@each()
@settings(max_examples=4)
@given(data=st.data())
def test_chunks_and_dimension_order_change_nothing(case, data):
    da = case.input()
    chunks = {dim: data.draw(chunkings(size, most=3), dim) for dim, size in da.sizes.items()}
    turned = da.transpose(*data.draw(st.permutations(da.dims)))
    expected = case.call(da)
    assert_same(case.call(turned.chunk(chunks)), expected)
    assert_same(case.call(turned), expected)


@each()
def test_the_result_from_a_file_is_the_same_after_pickling(case):
    da = case.input()
    assert_same(pickle.loads(pickle.dumps(case.call(as_source(da, 170)))), case.call(da))


@each(lambda case: case.stacks and not case.output)
def test_an_extra_dimension_passes_through(case):
    first = case.input()
    second = first.copy(data=1.1 * np.flip(first.values))
    stacked = first.expand_dims(subject=["s1", "s2"]).copy(data=np.stack([first, second]))
    for result in (case.call(stacked), case.call(stacked.chunk(subject=1))):
        for subject, da in (("s1", first), ("s2", second)):
            own = result.sel(subject=subject).drop_vars("subject") if arrays(result) else result
            assert_same(own, case.call(da))


@each()
def test_declared_dtype_and_shape_are_true(case):
    da = case.input()
    da = da.astype(np.complex64 if da.dtype.kind == "c" else np.float32)
    eager, result = arrays(case.call(da)), arrays(case.call(lazy(da)))
    for array, in_memory in zip(result, eager, strict=True):
        assert in_memory.chunks is None
        assert (array.dtype, array.dims) == (in_memory.dtype, in_memory.dims)
        assert not case.keeps_width or array.dtype not in (np.float64, np.complex128)
        for variable in (array.variable, *array.coords.variables.values()):
            if variable.chunks is not None:
                blocks = dask.compute(*variable.data.to_delayed().ravel(), scheduler="synchronous")
                shapes = [
                    tuple(c[i] for c, i in zip(variable.chunks, index, strict=True))
                    for index in np.ndindex(variable.data.numblocks)
                ]
                assert [np.shape(block) for block in blocks] == shapes
                assert {np.asarray(block).dtype for block in blocks} == {variable.dtype}


@each(lambda case: True)
def test_the_input_is_untouched(case, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    da = case.input()
    before = da.copy(deep=True)
    da.values.flags.writeable = False
    case.call(da)
    xr.testing.assert_identical(da, before)


@each()
def test_the_result_survives_netcdf(case, tmp_path):
    for number, array in enumerate(arrays(case.call(lazy(case.input())))):
        array.erp.save(tmp_path / f"{number}.nc")
        expected = array.compute()
        xr.testing.assert_identical(erpxr.open(tmp_path / f"{number}.nc").compute(), expected)
        if array.dtype.kind != "c":
            array.to_netcdf(tmp_path / "plain.nc")
            xr.testing.assert_equal(xr.load_dataarray(tmp_path / "plain.nc"), expected)


@pytest.mark.parametrize(
    "function",
    [*MEMBERS.values(), *filter(inspect.isfunction, map(vars(erpxr).get, erpxr.__all__))],
    ids=lambda function: function.__name__,
)
def test_the_docstring_explains_each_parameter_and_has_an_example(function):
    text = inspect.getdoc(function)
    section = re.search(r"Parameters\n-+\n(.*?)\n\n\w+\n-+\n", text, re.DOTALL)
    lines = re.findall(r"^\S[^:\n]*", section[1], re.MULTILINE) if section else []
    explained = {name.strip("* ") for line in lines for name in line.split(",")}
    assert explained == set(inspect.signature(function).parameters) - {"da"}
    assert ">>>" in text
