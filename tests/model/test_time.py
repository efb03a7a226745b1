import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import erpxr
from erpxr.model.time import TimeAxis, time_axis

RATES = [100, 128, 250, 512.5, 1000, 1259.259, 34000 / 27, 2048, 16384, 1000 / 3, 600.614990234375]


def with_times(times):
    return xr.DataArray(np.zeros(len(times)), coords={"time": times})


@given(sfreq=st.sampled_from(RATES), first=st.integers(-5000, 10**7), size=st.integers(2, 3000))
def test_the_derived_axis_gives_back_the_very_times(sfreq, first, size):
    times = np.arange(first, first + size) / sfreq
    axis = time_axis(with_times(times))
    assert axis.first == first
    assert axis.sfreq == pytest.approx(sfreq, rel=1e-12)
    np.testing.assert_array_equal(axis.coords()["time"], times)


@pytest.mark.parametrize(
    "times", [np.linspace(-0.2, 0.8, 251), np.arange(-50, 201, dtype="f4") / 250]
)
def test_float_noise_changes_neither_rate_nor_window(times):
    da = with_times(times)
    assert da.erp.sfreq == 250
    assert da.erp.crop(np.float32(0.1), 0.1 + 0.2).size == 51
    assert da.erp.crop(0.1, 0.1 + 0.2, include_tmax=False).size == 50


def test_a_window_between_samples_takes_those_inside():
    assert TimeAxis(0, 100, 10).window(0.25, 0.75) == slice(3, 8)


@pytest.mark.parametrize(
    ("window", "message"),
    [
        ((-200, 0), r"-200 to 0 s lies outside the data \(-0.2 to 0.8 s\).*did you mean -0.2\?"),
        ((0, 5000), "within the data"),
        ((None, 2), "within the data"),
        ((0.5, 0.1), "ends before it starts"),
        ((0.101, 0.102), "holds no sample"),
        ((np.nan, 0), "tmin must be finite"),
    ],
)
def test_a_wrong_window_is_explained(window, message):
    with pytest.raises(ValueError, match=message):
        erpxr.from_array(np.zeros(101), 100, tmin=-0.2).erp.crop(*window)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([0, 0.1, 0.2, 0.5, 0.6], "uneven: after 0.2 s it steps by 0.3 s.*erpxr.concat"),
        ([0.3, 0.2, 0.1], "must rise"),
        ([0.0], "too few"),
    ],
)
def test_a_wrong_axis_is_explained(times, message):
    with pytest.raises(ValueError, match=message):
        with_times(times).erp.filter(lowpass=1)
