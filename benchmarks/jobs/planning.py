"""Open a day-long recording and build the main job's graph, without computing it."""

from functools import partial
from pathlib import Path

from benchmarks.bdf import silent_bdf
from benchmarks.job import Job
from benchmarks.jobs.main_job import planned


def day(folder, scale):
    return silent_bdf(folder, max(round(24 * 3600 * scale), 40), 64, 2048)


def saved_day(folder, scale):
    """Two of the channels: the time axis and the events are as long as with all 64."""
    import erpxr

    source = day(folder, scale)
    path = Path(source).with_suffix(".nc")
    if not path.exists():
        erpxr.open(source, channels=[0, 1]).erp.save(path)
    return str(path)


def opening(path, plan):
    import erpxr

    def work():
        raw = erpxr.open(path)
        if plan:
            planned(raw)

    return work


CONTENDERS = {"open and plan": partial(opening, plan=True), "open": partial(opening, plan=False)}
JOBS = [
    Job("day", "plan 24 hours of BDF, 64 channels, 2048 Hz", day, CONTENDERS, 0),
    Job("day-saved", "plan 24 hours of netCDF, 2 channels, 2048 Hz", saved_day, CONTENDERS, 0),
]
