"""High-gamma amplitude and line noise in memory, beside naplib.

naplib pins NumPy 1, so it runs in an environment of its own (about 600 MB, and without PyTorch):

    python3.11 -m venv naplib-env
    naplib-env/bin/pip install naplib==2.6.0
    NAPLIB_PYTHON=naplib-env/bin/python python -m benchmarks high-gamma line-noise

Each library gets float64 samples in its own order of axes. In `high-gamma` both give amplitude and
phase; naplib narrows to float32, which erpxr does only if given it. `line-noise` gives erpxr
naplib's design, so that the results can be compared, and also times its own deeper notch.
"""

import logging
from functools import partial

import numpy as np

from benchmarks.job import Job

CHANNELS, SFREQ, SECONDS = 64, 1000, 300
BAND, MAINS, TAPS = (70, 150), 60, 501
EDGE = 4000  # samples that naplib's notches distort at either end


def size(folder, scale):
    return round(max(SECONDS * scale, 10) * SFREQ)


def samples(size):
    values = np.random.default_rng(0).standard_normal((CHANNELS, size))
    values *= 10
    values += 20 * np.sin(2 * np.pi * MAINS * np.arange(size) / SFREQ)
    return values


def recording(size):
    import erpxr

    return erpxr.from_array(samples(size), SFREQ, ch_type="ecog")


def high_gamma_with_erpxr(size, dtype):
    raw = recording(size).astype(dtype)
    return lambda: raw.erp.band_hilbert({"high_gamma": BAND}).amplitude.values[0]


def high_gamma_with_naplib(size, n_jobs):
    from naplib.preprocessing import filter_hilbert

    trial = samples(size).T
    return lambda: filter_hilbert(trial, SFREQ, [BAND], n_jobs=n_jobs)[1][..., 0].T


def line_noise_with_erpxr(size):
    import erpxr

    raw, design = recording(size), erpxr.filters.line_noise(MAINS, n_taps=TAPS)
    return lambda: raw.erp.apply_filter(design).values[:, EDGE:-EDGE]


def notch_with_erpxr(size):
    raw = recording(size)

    def work():
        raw.erp.notch(MAINS)

    return work


def line_noise_with_naplib(size):
    from naplib.preprocessing import filter_line_noise

    logging.disable(logging.INFO)  # or it draws progress bars
    trials = [samples(size).T]
    return lambda: (
        filter_line_noise(field=trials, fs=SFREQ, f=MAINS, num_taps=TAPS)[0][EDGE:-EDGE].T
    )


JOBS = [
    Job(
        "high-gamma",
        "70-150 Hz amplitude of 64 channels, 1000 Hz, 5 minutes",
        size,
        {
            "erpxr": partial(high_gamma_with_erpxr, dtype="float64"),
            "erpxr, float32": partial(high_gamma_with_erpxr, dtype="float32"),
            "naplib": partial(high_gamma_with_naplib, n_jobs=1),
            "naplib, 2 jobs": partial(high_gamma_with_naplib, n_jobs=2),
        },
        1e-4,
        dict.fromkeys(["naplib", "naplib, 2 jobs"], "NAPLIB_PYTHON"),
    ),
    Job(
        "line-noise",
        "60 Hz and its harmonics off 64 channels, 1000 Hz, 5 minutes",
        size,
        {
            "erpxr": line_noise_with_erpxr,
            "erpxr, notch": notch_with_erpxr,
            "naplib": line_noise_with_naplib,
        },
        1e-4,
        {"naplib": "NAPLIB_PYTHON"},
    ),
]
