import pickle

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
import scipy.signal

import erpxr
from erpxr import filters
from erpxr.filters._windowed_sinc import kaiser_design
from tests.support import noise

SPUDTR = {
    "lowpass": (20, 10, 53, "hamming"),
    "highpass": (10, 8, 44, "hann"),
    "bandpass": ((18, 35), 10, 60, "kaiser"),
    "bandstop": ((45, 65), 12, 74, "blackman"),
}
DESIGNS = [
    filters.default(1, 30),
    filters.default(lowpass=40),
    filters.windowed_sinc("bandstop", (45, 65)),
    filters.frequency_sampled("highpass", 20, n_taps=128),
    filters.frequency_sampled("bandstop", (20, 60), n_taps=201),
    filters.butterworth("bandpass", (8, 30), order=3),
    filters.line_noise(50),
    filters.line_noise(50, n_taps=301, repeats=2),
    filters.savgol(10),
]


@pytest.mark.parametrize("kind", SPUDTR)
def test_windowed_sincs_give_the_numbers_of_spudtr(reference, kind):
    data, (cutoff, width, ripple_db, window) = reference["spudtr"], SPUDTR[kind]
    design = filters.windowed_sinc(kind, cutoff, width=width, ripple_db=ripple_db, window=window)
    np.testing.assert_allclose(design.coefficients(250), data[f"{kind}_taps"], atol=1e-14)
    trimmed = erpxr.from_array(data["epochs"], 250).erp.apply_filter(design, trim=True)
    np.testing.assert_allclose(trimmed, data[f"{kind}_trimmed"], atol=1e-9)
    assert trimmed.time[0] == design.edge_distortion(250)


@pytest.mark.parametrize("ripple_db", [10, 21, 44, 50, 53, 120])
def test_kaisers_formulas_are_those_of_scipy(ripple_db):
    length, beta = scipy.signal.kaiserord(ripple_db, 3 / 125)
    assert kaiser_design(3, ripple_db, 250) == (length | 1, pytest.approx(beta))


@pytest.mark.parametrize(
    ("kind", "cutoff"), [("lowpass", 30), ("highpass", 20), ("bandpass", (20, 50))]
)
def test_frequency_sampling_gives_the_numbers_of_eegutils(reference, kind, cutoff):
    data = reference["eegutils"]
    design = filters.frequency_sampled(kind, cutoff, n_taps=128, relative_width=0.2)
    np.testing.assert_allclose(design.coefficients(256), data[f"{kind}_taps"], atol=1e-14)
    result = erpxr.from_array(data["recording"][0, :1024], 256).erp.apply_filter(design)
    expected = data[f"{kind}_filtered"].ravel()
    np.testing.assert_allclose(result[0, 128:-128], expected[128:-128], atol=1e-9)


def test_butterworth_and_line_noise_give_the_numbers_of_naplib(reference):
    data = reference["naplib"]
    trials = erpxr.from_array(data["trials"], 500)
    result = trials.erp.apply_filter(filters.butterworth("bandpass", (70, 150)))
    np.testing.assert_allclose(result, data["butterworth"], atol=1e-9)
    result = trials.erp.apply_filter(filters.line_noise(60, n_taps=101), trim=True)
    np.testing.assert_allclose(result, data["line_noise"][..., 400:-400], atol=1e-4)


@pytest.mark.parametrize("lowpass", [10, 7.3, 40])
def test_savgol_gives_the_numbers_of_mne_away_from_the_ends(lowpass):
    da, design = erpxr.from_array(noise(2, 500), 250), filters.savgol(lowpass)
    evoked = mne.EvokedArray(da.values.copy(), mne.create_info(2, 250, "eeg"))
    edge = design.length(250) // 2
    expected = evoked.savgol_filter(lowpass).data[:, edge:-edge]
    np.testing.assert_allclose(da.erp.apply_filter(design, trim=True), expected, atol=1e-8)


def test_a_long_savgol_keeps_a_polynomial_of_order_5():
    taps = filters.savgol(0.5).coefficients(16384)
    assert taps @ (np.linspace(-1, 1, len(taps)) + 2) ** 5 == pytest.approx(32, rel=1e-12)


@pytest.mark.parametrize("sfreq", [250, 1000, 2048, 501.2])
@pytest.mark.parametrize("mains", [50, 60, [50, 60.0], [50, 50.4]])
def test_each_notch_is_deep_and_narrow(mains, sfreq):
    gain = filters.line_noise(mains).response(sfreq)
    harmonics = np.concatenate([np.arange(f, sfreq / 2, f) for f in np.atleast_1d(mains)])
    distance = abs(gain.frequency.values[:, None] - harmonics).min(axis=1)
    decibels = 20 * np.log10(gain.values)
    assert decibels[distance <= 0.5].max() < -50
    assert abs(decibels[distance >= 1]).max() < 0.1


@pytest.mark.parametrize("design", DESIGNS, ids=repr)
def test_the_response_is_what_happens_to_a_tone(design):
    grid = design.response(250)[100:-1:500]
    tones = np.cos(2 * np.pi * grid.frequency.values[:, None] * (np.arange(6001) - 3000) / 250)
    result = erpxr.from_array(tones, 250).erp.apply_filter(design)
    np.testing.assert_allclose(abs(result[:, 3000]), grid, atol=1e-9)
    np.testing.assert_allclose(design.response(250, grid.frequency), grid, atol=1e-9)


@pytest.mark.parametrize("design", DESIGNS, ids=repr)
def test_an_impulse_reaches_as_far_as_the_design_says(design):
    impulse = erpxr.from_array(np.eye(1, 6001, 3000), 250, tmin=-12)
    result = abs(impulse.erp.apply_filter(design))
    beyond = abs(result.time) > design.edge_distortion(250)
    assert result.where(beyond).max() < 1e-3 * result.max()
    assert (~beyond).sum() == design.length(250)


@pytest.mark.parametrize("design", DESIGNS, ids=repr)
def test_a_design_is_a_value_that_prints_as_a_sentence(design):
    assert {pickle.loads(pickle.dumps(design))} == {design}
    assert str(design).startswith("A ")
    assert str(design).endswith(".")
    assert f"{design} At 250 Hz it spans {design.length(250)} samples" in design.describe(250)


def test_the_default_design_tells_its_half_amplitudes():
    design = filters.default(1, 30)
    assert "0.5 Hz (transition 1 Hz) and 33.75 Hz (transition 7.5 Hz)" in design.describe(250)
    np.testing.assert_allclose(design.response(250, [0.5, 33.75]), 0.5, atol=0.005)


def test_the_plot_shows_the_gain_in_decibels_on_the_given_axes():
    ax = plt.subplots()[1]
    assert filters.butterworth("highpass", 1).plot(250, ax=ax) is ax
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Frequency (Hz)", "Gain (dB)")
    assert np.interp(1, *ax.lines[0].get_data()) == pytest.approx(-6.02, abs=0.01)
    assert ax.get_xscale() == "log"
    assert filters.line_noise(50).plot(250).get_xlim() == (0, 125)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: filters.windowed_sinc("bandpass", (30, 1)), "must lie below the second"),
        (lambda: filters.windowed_sinc("bandpass", 30), "two cutoffs"),
        (lambda: filters.butterworth("lowpass", (1, 30)), "one cutoff"),
        (lambda: filters.butterworth("low", 30), "kind must be one of"),
        (lambda: filters.butterworth("lowpass", np.nan), "cutoff must be above 0"),
        (lambda: filters.butterworth("lowpass", 125), "Nyquist"),
        (lambda: filters.butterworth("lowpass", 30, order=500), "limit is 24"),
        (lambda: filters.butterworth("highpass", 1e-9), "rings for more"),
        (lambda: filters.windowed_sinc("lowpass", 120, width=20), "ends at 130 Hz.*Nyquist"),
        (lambda: filters.windowed_sinc("lowpass", 20, width=1e-6), "taps, and the limit"),
        (lambda: filters.windowed_sinc("lowpass", 20, ripple_db=0.1), "from 8 to 300"),
        (lambda: filters.windowed_sinc("lowpass", 20, window="boxcar"), "window must be one of"),
        (lambda: filters.frequency_sampled("lowpass", 110), "ends at 132 Hz.*Nyquist"),
        (lambda: filters.frequency_sampled("highpass", 9, relative_width=20), "reaches 0 Hz"),
        (lambda: filters.frequency_sampled("bandstop", (48, 52)), "the other one"),
        (lambda: filters.frequency_sampled("lowpass", 9, n_taps=10**7), "taps, and the limit"),
        (lambda: filters.line_noise(150), "Nyquist"),
        (lambda: filters.line_noise(0.05), "above 2 Hz"),
        (lambda: filters.line_noise(50, n_taps=500), "must be odd"),
        (lambda: filters.line_noise(50, repeats=10**6), "taps, and the limit"),
        (lambda: filters.line_noise(62.2, n_taps=501), "last notch ends at"),
        (lambda: filters.savgol(100), "too few"),
        (lambda: filters.savgol(1e-9), "taps, and the limit"),
    ],
)
def test_an_impossible_design_is_refused_with_its_reason(make, message):
    da = erpxr.from_array(noise(500), 250).chunk()
    with pytest.raises(ValueError, match=message):
        da.erp.apply_filter(make())


def test_a_transition_through_0_hz_warns_and_the_default_one_fits():
    with pytest.warns(UserWarning, match="A width of 2 Hz would fit"):
        filters.windowed_sinc("bandpass", (1, 30), width=5)
    assert filters.windowed_sinc("bandpass", (1, 30)).response(250, 0) < 0.01


def test_both_edges_in_one_array_are_explained():
    with pytest.raises(TypeError, match="highpass must be a number"):
        filters.default(np.array([1, 30]))
