import numpy as np
import pandas as pd
import pytest

import erpxr

RAW = erpxr.from_array(np.zeros(1000), 100)


def test_a_table_comes_back_whole():
    table = pd.DataFrame(
        {
            "onset": [0.1 + 0.2, 1 / 3],
            "duration": [0.0, 0.5],
            "label": ["NA", 'é "=1+1"'],
            "code": pd.array([7, None], "Int64"),
            "correct": [True, False],
            "rt": [np.nan, 0.25],
        }
    )
    pd.testing.assert_frame_equal(RAW.erp.set_events(table).erp.events, table)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"time": [1]}, "need a column 'onset'"),
        ({"onset": [1, np.nan]}, "row 1 has onset nan"),
        ({"onset": ["soon"]}, "'soon', which is not a number"),
        ({"onset": [1], "code": [1.5]}, "whole number"),
        ({"onset": [1], "duration": [-1]}, "0 or more"),
    ],
)
def test_a_wrong_table_is_explained(table, message):
    with pytest.raises(ValueError, match=message):
        RAW.erp.set_events(table)


def test_onsets_in_samples_get_a_warning():
    with pytest.warns(UserWarning, match="2 of 2 events lie outside.*not samples"):
        RAW.erp.set_events({"onset": [100, 200]})


def test_new_events_leave_the_boundaries_in_place():
    joined = erpxr.concat([RAW, RAW])
    assert joined.erp.set_events({"onset": [1], "label": "a"}).erp.events.label.tolist() == [
        "a",
        "boundary",
    ]
    assert len(joined.erp.set_events(joined.erp.events).erp.events) == 1
    assert joined.erp.set_events(None, keep_boundaries=False).erp.events.empty


@pytest.mark.parametrize("block", [1, 2, 3, 7])
@pytest.mark.parametrize(
    ("values", "options", "expected"),
    [
        ([0, 0, 4, 5, 5, 5, 0], {"min_duration": 0.2}, [(0.3, 5)]),
        ([0, 3, 3, 2, 2, 0], {}, [(0.1, 3), (0.3, 2)]),
        ([0xFF00, 0xFFCA, 0xFF00], {"mask": 0xFF}, [(0.1, 202)]),
        ([255, 254, 255, 255], {}, [(0.1, 254)]),
    ],
)
def test_trigger_changes_are_events_wherever_a_block_ends(values, options, expected, block):
    da = erpxr.from_array(values, 10, channels="Status").chunk(time=block)
    events = da.erp.find_events("Status", **options)
    assert list(zip(events.onset, events.code, strict=True)) == expected


def test_an_analogue_channel_is_no_trigger():
    da = erpxr.from_array([0.2, 300.7, 0.1], 10, channels="photo")
    with pytest.raises(ValueError, match="not trigger codes"):
        da.erp.find_events("photo")
    assert (da > 100).erp.find_events("photo").onset.tolist() == [0.1]
