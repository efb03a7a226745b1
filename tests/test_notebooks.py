"""Each notebook runs on its simulated data, and checks its own result."""

import os
import re
from pathlib import Path

import nbclient
import nbformat
import pytest

import erpxr

NOTEBOOKS = sorted((Path(__file__).parent.parent / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_of(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


@each_notebook
def test_a_notebook_is_stored_without_outputs_and_says_where_a_file_goes(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    assert not any(cell.outputs or cell.execution_count for cell in code_of(notebook))
    assert "Your own data" in notebook.cells[0].source
    assert "assert " in code_of(notebook)[-1].source


@each_notebook
def test_a_notebook_runs_without_a_warning_and_draws(path, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(erpxr.__file__).parent.parent), prepend=os.pathsep)
    monkeypatch.setenv("MPLBACKEND", "module://matplotlib_inline.backend_inline")
    for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR"):  # not the user's own profile or kernel
        monkeypatch.setenv(name, str(tmp_path / name))
    notebook = nbclient.execute(nbformat.read(path, 4), cwd=str(tmp_path), timeout=300)
    outputs = [output for cell in code_of(notebook) for output in cell.outputs]
    # tqdm, which pyprep imports, warns if Jupyter's widgets are not installed.
    assert not [own.text for own in outputs if re.search("(?<!Tqdm)Warning:", own.get("text", ""))]
    assert any("image/png" in own.get("data", {}) for own in outputs)
