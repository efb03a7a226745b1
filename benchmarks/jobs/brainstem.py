"""Many short epochs, as for an auditory brainstem response."""

from functools import partial

from benchmarks.bdf import simulated_bdf
from benchmarks.job import Job
from benchmarks.jobs.main_job import with_counts

CLICKS, INTERVAL = 8000, 0.047
WINDOW = -0.002, 0.013


def recording(folder, scale):
    settings = {"sfreq": 16384, "channels": 4, "interval": INTERVAL, "jitter": 0, "target_share": 0}
    return simulated_bdf(folder, max(CLICKS * scale, 20) * INTERVAL + 2, offsets=20_000, **settings)


def with_erpxr(path):
    import erpxr

    def work():
        epochs = erpxr.open(path).erp.filter(100, 3000).erp.epoch(*WINDOW).erp.baseline()
        erp = epochs.erp.mark_artifacts(peak_to_peak=100).erp.average().compute()
        return with_counts(erp, erp.n_epochs)

    return work


def with_mne(path, n_jobs):
    import mne

    def work():
        raw = mne.io.read_raw_bdf(path, preload=True)
        events = mne.find_events(raw, mask=0xFFFF)
        raw.filter(100, 3000, n_jobs=n_jobs)
        erp = mne.Epochs(raw, events, None, *WINDOW, reject={"eeg": 100e-6}).average()
        return with_counts(erp.data * 1e6, [erp.nave])

    return work


CONTENDERS = {
    "erpxr": with_erpxr,
    "MNE": partial(with_mne, n_jobs=1),
    "MNE, 2 jobs": partial(with_mne, n_jobs=2),
}
JOBS = [Job("brainstem", "8,000 epochs of 15 ms, 4 channels, 16 kHz", recording, CONTENDERS, 0.01)]
