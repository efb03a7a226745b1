"""`erpxr convert`: from one file format to another."""

import argparse

from erpxr.cli import cluster, reading
from erpxr.cli.outputs import require_free
from erpxr.cli.terminal import Attempt, say
from erpxr.io.exporting import WRITERS

HELP = "Convert a file to netCDF or Zarr, which keep everything, or to another program's format."
EXAMPLES = """
  erpxr convert sub-01.bdf sub-01.nc
  erpxr convert headband.csv headband.edf --sfreq 256 --channels TP9 TP10
"""

_SAVED = (".nc", ".zarr")
_ENDINGS = (*_SAVED, *WRITERS)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.usage = "%(prog)s IN OUT [options]"
    parser.add_argument("source", type=reading.path, metavar="IN", help="the file to read")
    parser.add_argument(
        "target",
        type=reading.path,
        metavar="OUT",
        help=f"the file to write; its ending chooses the format: {' '.join(_ENDINGS)}",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace OUT if it exists")
    cluster.add_arguments(parser)
    reading.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    """Convert the file, and give the exit status."""
    source, target = arguments.source, arguments.target
    name = target.name.lower()
    if not name.endswith(_ENDINGS):
        raise ValueError(f"{target} must end in one of {', '.join(_ENDINGS)}.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {target}: create the folder {target.parent} first.")
    companions = [".vmrk", ".eeg"] if name.endswith(".vhdr") else []
    require_free([target, *map(target.with_suffix, companions)], [source], arguments.overwrite)
    with Attempt(source) as attempt:
        da = reading.open_file(source, arguments)
        write = da.erp.save if name.endswith(_SAVED) else da.erp.export
        write(target, overwrite=arguments.overwrite)
        say(f"Wrote {target}")
    return int(attempt.failed)
