"""What users do with xarray, pandas and dask between two of our calls."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import erpxr
from tests.support import ArraySource, as_source, no_compute, noise

SPIKED = 4
"""The epoch that holds an artifact."""


@pytest.fixture
def raw():
    values = noise(3, 1400)
    values[0, 520] = 500
    da = erpxr.from_array(values, 100, channels=["Cz", "Pz", "VEOG"], unit={"VEOG": "mV"})
    events = {"onset": np.arange(1, 13), "label": ["a", "b"] * 6, "rt": np.arange(1, 13) / 10}
    return da.erp.set_events(events)


def marked(raw):
    return raw.erp.epoch(-0.2, 0.5).erp.baseline().erp.mark_artifacts(peak_to_peak=100)


@pytest.mark.parametrize(
    "then",
    [
        lambda da: da,
        lambda da: da * 2,
        lambda da: da.where(~da.bad_epoch),
        lambda da: da.erp.mark_artifacts(absolute=32),
        lambda da: da.erp.mark_bad_epochs([0]).erp.baseline(),
        lambda da: erpxr.concat([da, da]),
    ],
)
def test_dask_computes_marked_epochs_in_one_pass(raw, then):
    source = ArraySource(raw.values)
    (result,) = dask.compute(then(marked(as_source(raw, 400, source))))
    xr.testing.assert_equal(result, then(marked(raw)))
    assert source.times_read().max() == 1


def test_lazily_marked_runs_join_those_in_memory_or_without_marks(raw, tmp_path):
    lazy, unmarked = marked(as_source(raw, 400)), raw.erp.epoch(-0.2, 0.5)
    with no_compute():
        joined = erpxr.concat([unmarked, lazy, marked(raw)])
    joined.erp.save(tmp_path / "runs.nc")
    log = erpxr.open(tmp_path / "runs.nc").erp.drop_log()
    assert log.epoch.tolist() == [12 + SPIKED, 24 + SPIKED]
    assert set(log.reason) == {"peak_to_peak > 100 uV (Cz)"}


def test_labels_that_xarray_opened_lazily_survive_combining(raw, tmp_path):
    erps = marked(raw).erp.average().assign_coords(side=("channel", ["l", "r", "l"]))
    erps.to_netcdf(tmp_path / "erps.nc")
    with xr.open_dataarray(tmp_path / "erps.nc", chunks={}) as opened:
        with no_compute():
            grand = erpxr.grand_average([opened, opened])
        xr.testing.assert_allclose(grand.compute(), erps.assign_coords(n_epochs=2 * erps.n_epochs))


def test_marks_of_one_bare_channel_stay_lazy(raw):
    bare = xr.DataArray(raw.values[0], {"time": raw.time.values}).chunk(400)
    epochs = bare.erp.epoch(-0.2, 0.5, events=raw.erp.events).erp.mark_artifacts(absolute=100)
    assert epochs.erp.baseline().bad_epoch.chunks is not None


def test_xarrays_mean_over_epochs_is_not_cut_by_the_recordings_boundaries(raw):
    events = pd.concat([raw.erp.events, pd.DataFrame({"onset": [0.1], "label": "boundary"})])
    epochs = raw.erp.set_events(events).erp.epoch(-0.2, 0.5)
    mean, average = epochs.mean("epoch", keep_attrs=True), epochs.erp.average(None)
    np.testing.assert_allclose(mean.erp.filter(lowpass=30), average.erp.filter(lowpass=30))
    np.testing.assert_allclose(mean.erp.psd(), average.erp.psd())


def test_a_series_indexed_by_epoch_is_matched_by_id(raw):
    epochs = raw.erp.epoch(0, 0.5)
    rt = epochs.rt.to_series().sort_values(ascending=False)
    for slow in (rt > 1, (rt > 1).astype("boolean")):
        assert epochs.erp.mark_bad_epochs(slow).erp.drop_log().epoch.tolist() == [10, 11]
    expected = np.average(epochs.values, 0, epochs.rt.values)
    np.testing.assert_allclose(epochs.erp.average(None, weights=rt), expected)


def test_epochs_that_xarray_filled_in_count_as_marked(raw):
    epochs = marked(raw)
    stacked = xr.concat(
        [epochs, epochs[:11]], "subject", join="outer", coords="different", compat="equals"
    )
    log = stacked.erp.mark_artifacts(absolute=1000).erp.drop_log()
    assert log[["epoch", "subject"]].values.tolist() == [[SPIKED, 0], [SPIKED, 1], [11, 1]]
    assert log.condition.tolist()[:2] == ["a", "a"]
    assert log.reason[2] == "marked; not finite (Cz, Pz, VEOG)"
    with pytest.raises(ValueError, match="average before stacking"):
        stacked.erp.average()


def test_labels_that_repeat_are_refused_where_they_are_ambiguous(raw):
    epochs = marked(raw)
    twice, erps = epochs.isel(epoch=[*range(12), 1]), epochs.erp.average()
    with pytest.raises(ValueError, match="several epochs have the id 1"):
        twice.erp.mark_bad_epochs([0, 1])
    with pytest.raises(ValueError, match="its epoch labels repeat"):
        epochs.erp.mark_bad_epochs(twice.bad_epoch)
    with pytest.raises(ValueError, match="'a' occurs more than once"):
        erps.isel(condition=[0, 1, 0]).erp.contrast({"a": 1, "b": -1})


def test_conditions_lost_in_arithmetic_are_not_pooled_silently(raw):
    epochs = marked(raw)
    rest = epochs - epochs.erp.average().sel(condition="a")
    with pytest.warns(UserWarning, match="lost their 'condition'"):
        rest.erp.average()
    assert rest.erp.average(None).n_epochs == 11


def test_an_event_column_never_replaces_a_label_of_the_recording(raw):
    stacked = raw.expand_dims(subject=["s1", "s2"]).assign_coords(side=("channel", list("lrl")))
    events = {"onset": [1, 2], "subject": ["I", "you"], "side": [1, 2], "signal": [0, 1]}
    epochs = stacked.erp.epoch(0, 0.5, events=events)
    assert epochs.subject.values.tolist() == ["s1", "s2"]
    assert epochs.side.dims == ("channel",)
    assert epochs.event_subject.values.tolist() == ["I", "you"]
    assert epochs.query(epoch="event_signal > 0").event_side.item() == 2


def test_events_with_only_a_condition_are_labelled_by_it(raw):
    epochs = raw.erp.epoch(0, 0.5, events={"onset": [1, 2, 3], "condition": ["x", "y", "x"]})
    assert epochs.condition.values.tolist() == ["x", "y", "x"]


def test_times_declared_as_milliseconds_are_refused(raw):
    with pytest.raises(ValueError, match="its attrs say 'ms'"):
        raw.assign_coords(time=("time", raw.time.values * 1000, {"units": "ms"})).erp.spectrum()


def test_arrays_given_for_names_numbers_or_ids_are_explained(raw):
    epochs = marked(as_source(raw))
    with pytest.raises(TypeError, match="names of coordinates, not their values"):
        epochs.erp.average(epochs.rt > 0.5)
    with pytest.raises(TypeError, match=r"not an array of shape \(3,\)"):
        epochs.erp.mark_artifacts(absolute=epochs.std(["epoch", "time"]))
    with pytest.raises(TypeError, match="not a lazy array"):
        epochs.erp.mark_artifacts(absolute=epochs.std())
    with pytest.raises(ValueError, match="must be finite, not inf"):
        epochs.erp.mark_artifacts(absolute=np.inf)
    with pytest.raises(ValueError, match="give the mask itself"):
        epochs.erp.mark_bad_epochs(np.where(epochs.rt > 0.5))


def test_from_array_takes_the_dimensions_of_a_dataarray_by_name(raw):
    epochs = raw.erp.epoch(0, 0.5)
    np.testing.assert_array_equal(erpxr.from_array(epochs.T, 100), epochs)
    one = erpxr.from_array(epochs.sel(channel="Pz"), 100)
    np.testing.assert_array_equal(one, epochs.sel(channel=["Pz"]))


def test_from_array_doubts_time_as_the_first_axis_and_refuses_unequal_trials():
    with pytest.warns(UserWarning, match="1000 channels of 4 samples"):
        erpxr.from_array(np.zeros((1000, 4)), 100)
    with pytest.raises(ValueError, match="Pad shorter trials with NaN"):
        erpxr.from_array([np.zeros((2, 5)), np.zeros((2, 6))], 100)


def test_from_array_keeps_missing_conditions_as_empty_text():
    epochs = erpxr.from_array(np.zeros((3, 1, 2)), 100, conditions=["a", None, np.nan])
    assert epochs.condition.values.tolist() == ["a", "", ""]
