"""Single operations on 1,000 x 64 x 513 epochs of float64 in memory.

erpxr leaves its input as it was, so its time includes the memory for its result. MNE overwrites its
input unless it is copied first.
"""

from functools import partial

import numpy as np

from benchmarks.job import Job

SFREQ, TMIN = 768, -0.125
"""At 256 Hz the epochs have a whole number of samples; otherwise MNE would stretch them."""


def samples(count):
    """Slow waves, which both resamplers pass unchanged, with a little noise."""
    rng = np.random.default_rng(0)
    values = rng.standard_normal((count, 64, 513))
    values *= 0.001
    wave = np.sin(2 * np.pi * 4 * np.arange(513) / SFREQ) * np.hanning(513)
    for epoch in values:
        epoch += 10 * rng.standard_normal((64, 1)) * wave
    return values


def with_erpxr(operation, count):
    import erpxr

    epochs = erpxr.from_array(samples(count), SFREQ, tmin=TMIN)

    def work():
        result = operation(epochs.erp)
        return lambda: result.values[:20, ..., :256]

    return work


def with_mne(operation, count):
    import mne

    epochs = mne.EpochsArray(samples(count), mne.create_info(64, SFREQ, "eeg"), tmin=TMIN)

    def work():
        result = operation(epochs)
        return lambda: result.get_data()[:20, ..., :256]

    return work


def job(name, ours, theirs, tolerance=1e-9, *, threaded=False):
    contenders = {"erpxr": partial(with_erpxr, ours)}
    for label, operation in theirs.items():
        contenders[label] = partial(with_mne, operation)
        if threaded:
            contenders[f"{label}, 2 jobs"] = partial(with_mne, partial(operation, n_jobs=2))
    description = f"{name} on 1,000 x 64 x 513 epochs in memory"
    return Job(
        name, description, lambda _, scale: max(round(1000 * scale), 2), contenders, tolerance
    )


JOBS = [
    job(
        "lowpass",
        lambda erp: erp.filter(lowpass=30, pad="edge"),
        {"MNE": lambda epochs, n_jobs=1: epochs.filter(None, 30, n_jobs=n_jobs)},
        threaded=True,
    ),
    job(
        "welch",
        lambda erp: erp.psd("welch"),
        {"MNE": lambda epochs, n_jobs=1: epochs.compute_psd("welch", n_jobs=n_jobs)},
        threaded=True,
    ),
    job(
        "baseline",
        lambda erp: erp.baseline(),
        {
            "MNE, in place": lambda epochs: epochs.apply_baseline(),
            "MNE, on a copy": lambda epochs: epochs.copy().apply_baseline(),
        },
    ),
    job(
        "reference",
        lambda erp: erp.rereference(),
        {"MNE": lambda epochs: epochs.set_eeg_reference()},
    ),
    job("average", lambda erp: erp.average(), {"MNE": lambda epochs: epochs.average()}),
    job(
        "resample",
        lambda erp: erp.resample(256),
        {
            "MNE, polyphase": lambda epochs, n_jobs=1: epochs.resample(
                256, method="polyphase", n_jobs=n_jobs
            )
        },
        0.05,
        threaded=True,
    ),
]
