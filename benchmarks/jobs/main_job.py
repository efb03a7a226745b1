"""From a BDF file to its ERPs."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.bdf import simulated_bdf
from benchmarks.job import Job

CONDITIONS = {"standard": 1, "target": 2}


def recording(seconds, channels):
    def make(folder, scale):
        settings = {"sfreq": 1024, "channels": channels, "jitter": 0, "offsets": 20_000}
        return simulated_bdf(folder, max(seconds * scale, 40), **settings)

    return make


def with_counts(averages, counts):
    return np.concatenate([np.ravel(averages), counts])


def planned(raw):
    return (
        raw.erp.filter(highpass=0.1, lowpass=30)
        .erp.rereference("average")
        .erp.epoch(-0.2, 0.8, conditions=CONDITIONS)
        .erp.baseline(-0.2, 0)
        .erp.mark_artifacts(peak_to_peak=100)
        .erp.average()
    )


def with_erpxr(path):
    import erpxr

    def work():
        erps = planned(erpxr.open(path)).compute()
        return with_counts(erps, erps.n_epochs)

    return work


def with_mne(path, n_jobs):
    import mne

    def work():
        raw = mne.io.read_raw_bdf(path, preload=True)
        events = mne.find_events(raw, mask=0xFFFF)
        raw.filter(0.1, 30, n_jobs=n_jobs).set_eeg_reference("average")
        epochs = mne.Epochs(
            raw, events, CONDITIONS, -0.2, 0.8, baseline=(-0.2, 0), reject={"eeg": 100e-6}
        )
        erps = epochs.average(by_event_type=True)
        return with_counts([erp.data * 1e6 for erp in erps], [erp.nave for erp in erps])

    return work


def reading(path):
    """The floor for reading: the file's bytes, undecoded."""

    def work():
        buffer = bytearray(2**20)
        with Path(path).open("rb", buffering=0) as file:
            while file.readinto(buffer):
                pass

    return work


def convolving(path):
    """The floor for filtering: overlap-save in float32 on all cores, on samples at hand."""
    import os

    from scipy import fft

    import erpxr

    channels, size = erpxr.open(path).shape
    taps, n_fft, rows = erpxr.filters.default(0.1, 30).coefficients(1024), 2**18, 16
    spectrum = fft.rfft(taps, n_fft).astype(np.complex64)
    block = np.random.default_rng(0).standard_normal((rows, n_fft), np.float32)

    def convolve(_):
        product = fft.rfft(block)
        product *= spectrum
        fft.irfft(product, overwrite_x=True)

    def work():
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            list(pool.map(convolve, range(round(channels / rows * size / (n_fft - len(taps))))))

    return work


OURS = {"erpxr": with_erpxr}
PEERS = {"MNE": partial(with_mne, n_jobs=1), "MNE, 2 jobs": partial(with_mne, n_jobs=2)}
FLOOR = {"floor: read": reading, "floor: FFT": convolving}

JOBS = [
    Job("main", "64 channels, 1024 Hz, 1 hour", recording(3600, 64), OURS | PEERS | FLOOR, 0.01),
    # MNE would need about 40 GB for this one.
    Job("main-long", "64 channels, 1024 Hz, 10 hours", recording(36000, 64), OURS | FLOOR, 0.01),
    Job(
        "main-wide",
        "256 channels, 1024 Hz, 20 minutes",
        recording(1200, 256),
        OURS | PEERS | FLOOR,
        0.01,
    ),
]
