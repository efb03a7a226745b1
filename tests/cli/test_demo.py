import os
import re
import subprocess
import sys

import matplotlib.image
import pytest

import erpxr
from erpxr.cli import main


def test_the_demo_finds_the_planted_p300_and_leaves_other_files_alone(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    earlier = tmp_path / "erpxr-demo" / "demo.png"
    earlier.parent.mkdir()
    earlier.write_text("mine")
    assert main(["demo"]) == 0
    printed = capsys.readouterr().out
    measured, planted = map(float, re.findall(r"(?:measured|planted) +(\S+) uV", printed))
    assert planted > 3
    assert measured == pytest.approx(planted, rel=0.2)

    events = erpxr.open(tmp_path / "erpxr-demo-2" / "oddball.nc").erp.events
    counts = re.findall(r"(\w+) +(\d+) of +(\d+) epochs", printed)
    assert {name: int(total) for name, _, total in counts} == events.label.value_counts().to_dict()
    assert all(0.7 * int(total) < int(kept) < int(total) for _, kept, total in counts)
    assert matplotlib.image.imread(tmp_path / "erpxr-demo-2" / "demo.png").std() > 0.05
    assert earlier.read_text() == "mine"


def test_a_failure_is_one_line_and_a_non_zero_status(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["demo", "--output", str(tmp_path / "file")]) == 1
    assert re.fullmatch(r"erpxr: error: .*file.*\n", capsys.readouterr().err)


@pytest.mark.parametrize("arguments", [[], ["dance"], ["demo", "--fast"]])
def test_wrong_usage_is_one_line(arguments, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)
    assert re.fullmatch(r"erpxr: error: .*--help\.\n", capsys.readouterr().err)


def test_the_package_runs_as_a_module():
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-m", "erpxr", "--version"]
    printed = subprocess.check_output(command, env=environment, text=True)
    assert printed == f"erpxr {erpxr.__version__}\n"
