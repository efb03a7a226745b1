import numpy as np
import pytest

from tests.viz.looking import words


def image(ax):
    return np.asarray(ax.images[0].get_array())


def test_usable_epochs_are_sorted_and_smoothed(epochs):
    rt = np.random.default_rng(0).random(epochs.sizes["epoch"])
    epochs = epochs.assign_coords(rt=("epoch", rt))
    expected = epochs.erp.drop_bad_epochs().sortby("rt").sel(channel="Pz").values
    assert len(expected) < len(rt)
    ax = epochs.transpose().erp.plot_image("Pz", sort_by="rt", smooth=2, limits=(-5, 5))
    np.testing.assert_allclose(image(ax), (expected[1:] + expected[:-1]) / 2, atol=1e-5)
    assert ax.images[0].get_clim() == (-5, 5)
    assert ax.images[0].get_extent()[:2] == pytest.approx([-0.205, 0.805])
    assert "Amplitude (µV)" in words(ax)


def test_many_channels_give_their_global_field_power(epochs):
    expected = epochs.erp.drop_bad_epochs().drop_sel(channel="VEOG").std("channel")
    np.testing.assert_allclose(image(epochs.chunk(epoch=9).erp.plot_image()), expected, rtol=1e-5)


def test_each_row_of_an_average_is_the_channel_it_is_named_for(erps):
    ax = erps.sel(condition="target").erp.plot_image()
    names = [label.get_text() for label in ax.get_yticklabels()]
    np.testing.assert_array_equal(image(ax), erps.loc["target", names])


def test_a_spectrogram_is_frequency_by_time(raw):
    frames = raw.erp.spectrogram(1)
    ax = frames.erp.plot_image("Cz")
    np.testing.assert_array_equal(image(ax), frames.sel(channel="Cz"))
    assert {"Frequency (Hz)", "Power (µV²)"} <= set(words(ax))
    for place, label in zip(ax.get_yticks(), ax.get_yticklabels(), strict=True):
        assert frames.frequency[round(place) - 1] == float(label.get_text())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sort_by": "age"}, "no per-epoch coordinate"),
        ({"smooth": 500}, "needs 500 usable epochs"),
        ({"limits": 5}, "a pair"),
    ],
)
def test_wrong_options_are_explained(epochs, options, message):
    with pytest.raises(ValueError, match=message):
        epochs.erp.plot_image("Cz", **options)


def test_the_field_power_of_meg_is_its_rms(epochs):
    meg = epochs.erp.drop_bad_epochs().erp.set_channel_types({"eeg": "mag"})
    expected = (meg.drop_sel(channel="VEOG") ** 2).mean("channel") ** 0.5
    np.testing.assert_allclose(image(meg.erp.plot_image()), expected, rtol=1e-5)
