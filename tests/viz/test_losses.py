import numpy as np

import erpxr


def bars(ax):
    pairs = zip(ax.get_yticklabels(), ax.patches, strict=True)
    return [(label.get_text(), bar.get_width()) for label, bar in pairs]


def test_reasons_and_channels_are_counted_whether_left_out_dropped_or_marked():
    values = np.zeros((2, 1000))
    values[0, [210, 310, 410]] = values[1, 310] = 500
    raw = erpxr.from_array(values, 100, channels=["Fp1 (left)", "Cz"])
    epochs = raw.erp.set_events({"onset": np.arange(8)}).erp.epoch(-0.2, 0.5)
    epochs = epochs.erp.mark_bad_epochs([6], "yawn (long)").erp.drop_bad_epochs()
    ax = epochs.chunk(epoch=2).erp.mark_artifacts(peak_to_peak=100).erp.plot_drop_log()
    assert ax.get_title() == "5 of 8 epochs lost (62.5 %)"
    assert bars(ax) == [
        ("peak_to_peak > 100 uV", 3),
        ("Fp1 (left)", 3),
        ("Cz", 1),
        ("starts before the recording", 1),
        ("yawn (long)", 1),
    ]


def test_nothing_lost_is_said():
    ax = erpxr.from_array(np.zeros((3, 1, 5)), 100).erp.plot_drop_log()
    assert (ax.get_title(), bars(ax)) == ("0 of 3 epochs lost (0 %)", [])
