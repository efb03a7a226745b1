import pandas as pd
import pytest

import erpxr
from erpxr.cli import main


@pytest.fixture
def raw(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    raw = erpxr.simulate(30, channels=["Fp1", "Cz"], jitter=0, steady_state={10: 2})
    raw.erp.save("raw.nc")
    return raw


def counts(name):
    return pd.read_csv(f"erpxr-results/{name}_average.csv").n_epochs.tolist()


def test_a_bare_limit_is_in_microvolts_whatever_the_file_holds(raw):
    raw.erp.to_unit("mV").erp.save("milli.nc")
    assert main(["average", "raw.nc", "milli.nc", "--peak-to-peak", "100", "--no-report"]) == 0
    assert counts("milli") == counts("raw")
    assert sum(counts("milli")) < 2 * len(raw.erp.events)


def test_several_codes_need_no_name(raw):
    assert main(["average", "raw.nc", "--conditions", "1,2", "--no-report"]) == 0
    assert counts("raw") == [len(raw.erp.events)] * 2


def test_a_file_of_averages_is_refused_in_plain_words(raw, capsys):
    raw.erp.epoch(0, 1).erp.average().erp.save("erps.nc")
    assert main(["average", "erps.nc"]) == 1
    assert "Give the recording or its epochs" in capsys.readouterr().err


def test_files_after_a_list_get_a_hint(capsys):
    with pytest.raises(SystemExit):
        main(["average", "--conditions", "1", "2", "raw.nc"])
    assert "files before the options" in capsys.readouterr().err


@pytest.mark.parametrize(("tmax", "warned"), [("0.4", False), ("0.44", True)])
def test_chained_epochs_must_hold_whole_cycles(raw, capsys, tmax, warned):
    options = ["--window", "0", tmax, "--chain", "5", "--frequencies", "10", "--no-report"]
    assert main(["steady-state", "raw.nc", *options]) == 0
    assert ("cancels in the sweep" in capsys.readouterr().err) == warned
