"""Real exports, against pandas' reading of them and known results."""

import numpy as np
import pandas as pd
import pytest

import erpxr


@pytest.mark.parametrize("run", ["muse-ssvep/run1.csv", "muse-ssvep/run5.csv"])
def test_muse(recordings, run):
    table = pd.read_csv(recordings / run)
    with pytest.raises(ValueError, match=r"about (255\.9|256(\.0| )).*sfreq=256\."):
        erpxr.open(recordings / run)
    raw = erpxr.open(recordings / run, sfreq=256)
    assert raw.channel.values.tolist() == ["TP9", "AF7", "AF8", "TP10", "Right AUX"]
    assert raw.attrs["units"] == "uV"
    np.testing.assert_array_equal(raw.values, table.iloc[:, 1:6].to_numpy(np.float32).T)
    codes = table.iloc[:, 6]
    assert (raw.erp.events["onset"] * 256).tolist() == np.flatnonzero(codes).tolist()
    assert raw.erp.events["code"].tolist() == codes[codes > 0].tolist()


def test_the_p300_comes_straight_from_the_muse_files(recordings):
    runs = [
        erpxr.open(path, sfreq=256, channels=["TP9", "AF7", "AF8", "TP10"])
        .erp.filter(1, 30)
        .erp.epoch(-0.1, 0.8)
        .erp.baseline()
        .erp.mark_artifacts(peak_to_peak=100)
        for path in sorted((recordings / "muse-p300").glob("*.csv"))
    ]
    erps = erpxr.concat(runs).erp.average().compute()
    assert erps.n_epochs.values.tolist() == [958, 184]
    means = erps.sel(channel="TP10").erp.mean_amplitude(0.3, 0.4)
    np.testing.assert_allclose(means, [0.4033, -2.7051], atol=1e-4)


def test_openbci(recordings):
    path = recordings / "text/openbci.txt"
    raw = erpxr.open(path)
    assert raw.erp.sfreq == 250
    assert not [name for name in raw.channel.values if "Time" in name or "Index" in name]
    assert raw.attrs["start_time"] == "2019-05-15T16:00:53.329000+00:00"
    assert raw.erp.events.empty
    eeg = raw.erp.pick("eeg")
    assert eeg.channel.values.tolist() == [f"EXG Channel {i}" for i in range(8)]
    assert set(eeg.unit.values) == {"uV"}
    expected = np.loadtxt(path, np.float32, delimiter=",", skiprows=5, usecols=range(1, 9))
    np.testing.assert_array_equal(eeg.values, expected.T)


def test_opensignals(recordings):
    path = recordings / "text/opensignals_emg.txt"
    raw = erpxr.open(path)
    assert raw.erp.sfreq == 1000
    assert raw.channel.values.tolist() == ["DI", "PORT1_CHN1"]
    assert raw.ch_type.values.tolist() == ["misc", "emg"]
    assert raw.unit.values.tolist() == ["", ""]
    assert raw.attrs["start_time"] == "2019-10-14T16:52:39.448000"
    np.testing.assert_array_equal(raw.values, np.loadtxt(path)[:, 1:].T)


def test_delsys(recordings):
    path = recordings / "text/delsys_trigno.csv"
    table = pd.read_csv(path, skiprows=17)
    with pytest.warns(UserWarning, match=f"declares 81141 samples, but holds {len(table)}"):
        emg = erpxr.open(path, channels="emg")
    assert emg.erp.sfreq == pytest.approx(1259.259)
    assert emg.attrs["units"] == "uV"
    np.testing.assert_allclose(emg.values, 1e6 * table[emg.channel.values].T, rtol=1e-6)

    with (
        pytest.warns(UserWarning, match="declares 9546 samples"),
        pytest.warns(UserWarning, match="leaving out 'Mini sensor 10: EMG 10'.*1259.26 Hz"),
    ):
        motion = erpxr.open(path)
    assert motion.erp.sfreq == pytest.approx(148.1481)
    assert motion.unit.values.tolist() == (["g"] * 3 + ["°/s"] * 3) * 2
    np.testing.assert_allclose(motion.values, table[motion.channel.values].dropna().T, rtol=1e-6)
