import pickle

import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

import erpxr
from erpxr.engine.source import source_of
from erpxr.model.event_table import events_of
from tests.support import no_compute

CLEAN = {"noise": 0, "blinks": 0, "mains": 0}
NOTHING = CLEAN | {"n1": 0, "p300": 0}
EVERYTHING = {"steady_state": {40: 1}, "noisy_share": 0.2, "offsets": 1000, "muscles": ["a", "b"]}


def after(raw, channel, onsets, length):
    values = raw.sel(channel=channel).values
    rate = round(1 / float(raw.time[1]))
    return np.array([values[round(onset * rate) :][:length] for onset in onsets])


def test_a_day_opens_without_computing_and_its_end_can_be_read():
    with no_compute():
        raw = erpxr.simulate(86400, sfreq=1024, channels=64)
    assert raw.shape == (65, 86400 * 1024)
    assert len(events_of(raw)) == pytest.approx(86400 / 1.05, rel=0.01)
    end = source_of(raw.variable).read(raw.shape[1] - 4096, raw.shape[1])
    assert 5 < end[30].std() < 20


@pytest.fixture(scope="module")
def busy():
    raw = erpxr.simulate(30, channels=3, **EVERYTHING)
    return pickle.loads(pickle.dumps(source_of(raw.variable))), raw.values


@given(start=st.integers(0, 7000), length=st.integers(1, 500))
def test_samples_do_not_depend_on_what_is_read(busy, start, length):
    source, whole = busy
    np.testing.assert_array_equal(
        source.read(start, start + length), whole[:, start : start + length]
    )


def test_the_seed_decides_the_samples():
    first, again, other = (erpxr.simulate(5, seed=seed) for seed in (1, 1, 2))
    assert first.data.name == again.data.name != other.data.name
    np.testing.assert_array_equal(first, again)
    assert abs(np.corrcoef(np.diff(first[9]), np.diff(other[9]))[0, 1]) < 0.2


def test_the_recording_is_the_sum_of_its_parts():
    sizes = {"noise": 10, "blinks": 200, "mains": 2, "n1": -5, "p300": 10, "offsets": 50}
    parts = [
        erpxr.simulate(20, dtype="float64", **NOTHING | {name: size}).values
        for name, size in sizes.items()
    ]
    assert all(part.any() for part in parts)
    np.testing.assert_allclose(sum(parts), erpxr.simulate(20, dtype="float64", **sizes), atol=1e-10)


def test_responses_have_the_stated_size_time_and_place():
    raw = erpxr.simulate(60, p300=7, p300_latency=0.32, n1=-3, n1_latency=0.08, **CLEAN)
    events = events_of(raw)
    assert set(zip(events.label, events.code, strict=True)) == {("standard", 1), ("target", 2)}
    assert (events.code == 2).mean() == pytest.approx(0.2, abs=0.02)
    targets = after(raw, "Pz", events.onset[events.code == 2], 200)
    standards = after(raw, "Cz", events.onset[events.code == 1], 200)
    assert (set(targets.max(1)), set(targets.argmax(1))) == ({7}, {80})
    assert (set(standards.min(1)), set(standards.argmin(1)), standards.max()) == ({-3}, {20}, 0)
    assert raw.compute().max("time").idxmax() == "Pz"


def test_background_has_the_stated_size_and_falls_with_frequency():
    values = erpxr.simulate(300, **NOTHING | {"noise": 7}).values
    np.testing.assert_allclose(values.std(1), 7, rtol=0.03)
    _, power = scipy.signal.welch(values[9], 250, nperseg=250)
    assert power[2] > 10 * power[60]
    assert power[10] > 2 * power[6]


def test_blinks_fade_from_front_to_back():
    peaks = erpxr.simulate(30, **NOTHING | {"blinks": 150}).max("time").compute()
    along = peaks.sel(channel=["VEOG", "Fp1", "Fz", "Cz", "Pz", "O1"]).values
    assert along[0] == 150
    assert (np.diff(along) < 0).all()


def test_mains_has_its_amplitude_and_is_never_aliased():
    raw = erpxr.simulate(4, line_frequency=60, **NOTHING | {"mains": 3})
    np.testing.assert_allclose(abs(np.fft.rfft(raw.values))[:, 240] / 500, 3, rtol=1e-5)
    assert not erpxr.simulate(4, sfreq=64, **NOTHING | {"mains": 3}).values.any()


def test_steady_state_is_locked_to_the_stimuli():
    raw = erpxr.simulate(10, steady_state={40: 0.5}, **NOTHING)
    trials = after(raw, "Cz", events_of(raw).onset, 250)
    assert abs(trials - 0.5 * np.sin(2 * np.pi * 40 * np.arange(250) / 250)).max() < 1e-6


def test_a_share_of_the_trials_is_noisier():
    plain = erpxr.simulate(52, jitter=0, **NOTHING | {"noise": 10})
    raw = erpxr.simulate(52, jitter=0, noisy_share=0.2, noisy_factor=8, **NOTHING | {"noise": 10})
    events = events_of(raw)
    assert events.noise_factor.value_counts().to_dict() == {1: 40, 8: 10}
    ratio = after(raw, "Cz", events.onset, 250).std(1) / after(plain, "Cz", events.onset, 250).std(
        1
    )
    np.testing.assert_allclose(ratio, events.noise_factor, rtol=1e-5)


@pytest.mark.parametrize("share", [0.05, 0.6])
def test_emg_bursts_lie_where_the_events_say(share):
    raw = erpxr.simulate(
        300, sfreq=1000, channels=[], muscles=["a", "b"], interval=None, mains=0,
        emg_snr_db=10, active_share=share,
    )  # fmt: skip
    assert raw.ch_type.values.tolist() == ["emg", "emg"]
    for muscle, bursts in events_of(raw).groupby("label"):
        active = np.zeros(raw.sizes["time"], bool)
        for onset, duration in zip(bursts.onset, bursts.duration, strict=True):
            active[round(onset * 1000) : round((onset + duration) * 1000)] = True
        values = raw.sel(channel=muscle).values
        assert active.mean() == pytest.approx(share, rel=0.15)
        assert values[active].std() == pytest.approx(100, rel=0.05)
        assert values[~active].std() == pytest.approx(100 / 10**0.5, rel=0.05)


def test_a_potential_follows_each_burst():
    raw = erpxr.simulate(30, interval=None, muscles="arm", movement_latency=0.06, **CLEAN)
    trials = after(raw, "Cz", events_of(raw).onset, 100)
    assert (set(trials.min(1)), set(trials.argmin(1))) == ({-10}, {15})


def test_positions_are_distinct_and_in_the_head_frame():
    raw = erpxr.simulate(1, channels=128)
    places = np.stack([raw.x, raw.y, raw.z], 1)
    np.testing.assert_allclose(np.linalg.norm(places[:-1], axis=1), 0.095)
    assert len(np.unique(places[:-1].round(4), axis=0)) == 128
    assert np.isnan(places[-1]).all()
    assert raw.x.sel(channel="C3") < 0 < raw.x.sel(channel="C4")
    assert raw.y.sel(channel="Pz") < 0 < raw.y.sel(channel="Fz")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"duration": 0}, "duration must be above 0"),
        ({"duration": 1e12}, "Change duration"),
        ({"duration": 1e7}, "stimuli; the limit"),
        ({"channels": 10**9}, "at most 1024"),
        ({"channels": []}, "a count or names"),
        ({"channels": ["Cz", "Cz"]}, "unique"),
        ({"noise": -1}, "noise must be 0 or more"),
        ({"noisy_share": 20}, "from 0 to 1"),
        ({"p300_latency": 300}, "did you mean 0.3"),
        ({"steady_state": {200: 1}}, "Nyquist"),
        ({"dtype": "int16"}, "float32"),
    ],
)
def test_bad_arguments_are_explained(arguments, message):
    with pytest.raises(ValueError, match=message):
        erpxr.simulate(**arguments)
