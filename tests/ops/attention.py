"""The EEGLAB sample recording, as MNE and as erpxr hold it."""

from functools import cache

import mne
import numpy as np

import erpxr

EOG = {"EOG1": "eog", "EOG2": "eog"}


@cache
def _read(path):
    return mne.io.read_raw_eeglab(path, preload=True).set_channel_types(EOG)


def recordings_of(folder):
    path = folder / "eeglab" / "eeglab_data.set"
    return erpxr.open(path, dtype="float64", chunks=7000), _read(path).copy()


def epochs_of(folder, tmin=-0.25, tmax=0.75, labels=("square", "rt")):
    ours, raw = recordings_of(folder)
    codes = {label: code for code, label in enumerate(labels, 1)}
    events, _ = mne.events_from_annotations(raw, codes)
    theirs = mne.Epochs(raw, events, codes, tmin, tmax, baseline=None, preload=True)
    return ours.erp.epoch(tmin, tmax, conditions=labels), theirs


def assert_agrees(ours, theirs, scale=1e6, within=1e-9):
    """Compare with an MNE object, relative to its spread."""
    expected = theirs.get_data(picks=theirs.ch_names) * scale
    np.testing.assert_allclose(ours, expected, rtol=0, atol=within * expected.std())
