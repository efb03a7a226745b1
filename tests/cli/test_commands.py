"""`erpxr info`, `erpxr convert`, and what all commands share."""

import doctest
import io
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import erpxr
from erpxr import cli
from tests.support import no_compute, noise


def recording(channels=("Cz", "VEOG"), label="tone"):
    raw = erpxr.from_array(noise(2, 500), 100, channels=list(channels))
    return raw.erp.set_events({"onset": [1, 2, 3], "label": label, "code": 7})


def test_info_describes_each_kind_of_file_without_computing(command):
    raw = recording().erp.mark_bad_channels("VEOG")
    epochs = raw.erp.epoch(0, 0.5)
    kinds = {"raw": raw, "cut": epochs, "erp": epochs.erp.average(), "psd": raw.erp.spectrum()}
    for name, da in kinds.items():
        da.erp.save(f"{name}.nc")
    with no_compute():
        printed, errors = command("info raw.nc gone.nc cut.nc erp.nc psd.nc", status=1)
    assert len(errors) == 1
    for line in (
        "Time 0 to 4.99 s at 100 Hz eeg (uV) Cz eog (uV) VEOG Bad VEOG Events tone (code 7): 3",
        "Epochs tone: 3",
        "Averaged tone: 3",
        "frequency: 251",
    ):
        assert line in " ".join(printed.split())


def test_control_characters_are_shown_as_escapes(command):
    recording(["C\x1b]0;z\x07", "a\u202eb"], "two\nlines\x9b").erp.save("a.nc")
    printed, errors = command("info a.nc", "gone\r\x1b[2J.nc", status=1)
    assert all(line.isprintable() for line in [*printed.split("\n"), *errors])
    assert r"two\nlines\x9b" in printed
    assert len(errors) == 1
    assert command("info a.nc", "--\x1b", status=2)[1][0].isprintable()


def test_a_terminal_that_lacks_a_letter_gets_its_escape(command, monkeypatch):
    recording(["Cz", "Ω"]).erp.save("a.nc")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    command("info a.nc")
    assert rb"\u03a9" in sys.stdout.buffer.getvalue()


def test_convert_takes_the_options_of_text_files(command):
    rows = [f"{n},5\t2\t3\t{257 * (n == 50)}" for n in range(100)]
    Path("a.txt").write_text("\n".join(["notes", "A\tB\tC\tsync", *rows]))
    flags = r"--sep '\t' --decimal , --skiprows 1 --trigger sync --trigger-mask 0xFF"
    _, (error,) = command(f"convert a.txt a.nc {flags}", status=1)
    assert re.search(r"a\.txt.*--sfreq \d", error)
    command(f"convert a.txt a.nc {flags} --sfreq 50 --channels B A --unit mV --ch-type B=emg")
    raw = erpxr.open("a.nc")
    np.testing.assert_allclose(raw, [np.full(100, 2000), 1000 * np.arange(100) + 500])
    assert raw.ch_type.values.tolist() == ["emg", "eeg"]
    assert raw.erp.events[["onset", "code"]].values.tolist() == [[1, 1]]


@pytest.mark.parametrize("target", ["b.zarr", "b.vhdr"])
def test_convert_replaces_a_file_only_when_told_to(command, target):
    recording().erp.save("a.nc")
    command(f"convert a.nc {target} --channels VEOG")
    with no_compute():
        command(f"convert a.nc {target}", status=1)
    command(f"convert a.nc {target} --overwrite")
    np.testing.assert_allclose(erpxr.open(target), recording(), rtol=1e-5)


@pytest.mark.parametrize(
    ("target", "message"),
    [("b.xyz", ".nc, .zarr"), ("new/b.nc", "folder"), ("c.vhdr", "c.eeg"), ("a.nc", "an input")],
)
def test_convert_refuses_a_target_before_it_opens_the_source(command, target, message):
    Path("a.nc").touch(), Path("c.eeg").touch()
    assert message in command(f"convert a.nc {target}", status=1)[1][0]


def test_a_repair_is_one_line_with_the_name_of_the_file(command):
    recording().erp.export("a.edf")
    Path("a.edf").write_bytes(Path("a.edf").read_bytes()[:-10])
    _, (warning,) = command("info a.edf")
    assert re.match(r"erpxr: warning: .*a\.edf", warning)


@pytest.mark.parametrize(
    "line",
    [
        "average a.nc --conditions target=",
        "average a.nc --high 1",
        "average a.nc --scheduler ''",
        "average a.nc --pool ../up",
        "average a.nc --baseline -1 0 --no-baseline",
        "steady-state a.nc --window 0 1",
        "info ''",
    ],
)
def test_a_wrong_flag_is_one_line(command, line):
    assert len(command(line, status=2)[1]) == 1


def test_a_closed_pipe_does_not_stop_the_work(tmp_path):
    for name in "ab":
        recording().erp.save(tmp_path / f"{name}.nc")
    reader, writer = os.pipe()
    os.close(reader)
    run = subprocess.run(
        [sys.executable, "-m", "erpxr", "average", "a.nc", "b.nc", "--no-report"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(Path(erpxr.__file__).parent.parent)},
        stdout=writer,
        stderr=subprocess.PIPE,
    )
    os.close(writer)
    assert (run.returncode, run.stderr) == (0, b"")
    assert (tmp_path / "erpxr-results" / "b_average.nc").exists()


@pytest.mark.parametrize("name", cli._COMMANDS)
def test_the_examples_in_the_help_parse(command, name):
    examples = command(f"{name} --help")[0].partition("examples:\n")[2].replace("\\\n", "")
    parsed = [cli._parser().parse_args(shlex.split(line)[1:]) for line in examples.splitlines()]
    assert {arguments.run for arguments in parsed} == {cli._COMMANDS[name].run}


def test_the_examples_in_the_manual_print_what_it_shows(command):
    page = (Path(__file__).parents[2] / "docs" / "command-line.md").read_text("utf-8")
    examples = re.findall(r"^\$ erpxr (.*)\n([^$`]*)", page.replace("\\\n", ""), re.MULTILINE)
    assert len(examples) == page.count("$ erpxr") > 0
    for line, shown in examples:
        printed, errors = command(line)
        assert not errors
        same = doctest.OutputChecker().check_output
        assert same(shown, printed.replace(os.sep, "/"), doctest.ELLIPSIS), printed


def test_a_code_page_can_be_named(command):
    Path("run.csv").write_text("Лоб,Темя\n" + "1.5,2.5\n-3.5,4.5\n" * 50, "cp1251")
    command("convert run.csv run.nc --sfreq 100 --encoding cp1251")
    assert erpxr.open("run.nc").channel.values.tolist() == ["Лоб", "Темя"]


def test_a_table_that_does_not_fit_can_be_passed_over(command):
    Path("run.csv").write_text("Cz,Pz\n" + "1.5,2.5\n-3.5,4.5\n" * 50)
    Path("run_events.tsv").write_text("colour\tshape\nred\tround\n")
    _, errors = command("convert run.csv run.nc --sfreq 100", status=1)
    assert "--no-bids" in errors[0]
    command("convert run.csv run.nc --sfreq 100 --no-bids")
    assert erpxr.open("run.nc").shape == (2, 100)
