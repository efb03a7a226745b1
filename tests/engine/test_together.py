import xarray as xr

import erpxr
from erpxr.engine.together import computed_together
from tests.support import ArraySource, as_source, no_compute


def test_results_with_lazy_marks_come_from_one_pass_and_the_inputs_stay_lazy():
    raw = erpxr.simulate(30, channels=["Fp1", "Cz"]).compute()
    source = ArraySource(raw.values)
    epochs = as_source(raw, source=source).erp.epoch(0, 1).erp.mark_artifacts(peak_to_peak=100)
    lazy = [epochs, epochs.erp.average().erp.peak(0, 1)]
    results = computed_together(*lazy)
    assert source.times_read().max() == 1
    with no_compute():
        results = [own.compute() for own in results]
    for result, own in zip(results, lazy, strict=True):
        assert own.chunks
        xr.testing.assert_identical(result, own.compute())
