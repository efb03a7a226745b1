import shlex

import pytest

from erpxr.cli import main


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run a command line in an empty folder; give its output, and its errors as lines."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more, status=0):
        try:
            found = main([*shlex.split(line), *map(str, more)])
        except SystemExit as exit:
            found = exit.code
        printed = capsys.readouterr()
        assert found == status, printed.err
        return printed.out, printed.err.splitlines()

    return run
