import ast
import subprocess
import sys
from pathlib import Path

import erpxr

PACKAGE = Path(erpxr.__file__).parent
LAYERS = [
    ["model"],
    ["engine", "filters", "events"],
    ["ops"],
    ["io", "viz", "simulation"],
    ["accessor"],
    ["__init__"],
    ["cli"],
    ["__main__"],
]
RANK = {part: rank for rank, parts in enumerate(LAYERS) for part in parts}


def imports():
    """Yield each file, the part of the package it is in, and a name that it imports."""
    for file in PACKAGE.rglob("*.py"):
        part = file.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((file, part, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{file} has a relative import"
                yield from ((file, part, f"{node.module}.{alias.name}") for alias in node.names)


def test_imports_point_one_way():
    upward = [
        (file, name)
        for file, part, name in imports()
        if name.split(".")[0] == "erpxr"
        and RANK.get([*name.split("."), ""][1], RANK["__init__"]) > RANK[part]
    ]
    assert upward == []


def test_only_the_engine_builds_graphs():
    builders = ("dask.array", "dask.task_spec", "dask.highlevelgraph", "dask.delayed")
    assert {part for _, part, name in imports() if name.startswith(builders)} == {"engine"}


def test_importing_erpxr_loads_no_heavy_library():
    script = "import sys, erpxr; print(*sys.modules)"
    run = subprocess.run(
        [sys.executable, "-c", script],
        cwd=PACKAGE.parent,
        capture_output=True,
        text=True,
        check=True,
    )
    heavy = {"matplotlib", "mne", "scipy.signal", "scipy.stats", "pyprep", "distributed"}
    assert "erpxr" in run.stdout.split()
    assert not heavy & set(run.stdout.split())
