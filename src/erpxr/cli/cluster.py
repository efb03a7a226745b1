"""`--scheduler`: do the work on a dask cluster."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager

from erpxr.model.checks import import_extra, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the option, which may stand before or after the command."""
    parser.add_argument(
        "--scheduler",
        type=_address,
        default=argparse.SUPPRESS,
        metavar="ADDRESS",
        help="a running dask scheduler, as tcp://HOST:PORT, whose workers have erpxr and see the "
        "files under the same paths (default: this machine's cores)",
    )


def _address(text: str) -> str:
    host, _, port = text.rpartition("://")[2].rpartition(":")
    if not (host and port.isdecimal()):
        raise argparse.ArgumentTypeError(f"give an address as tcp://HOST:PORT, not {text!r}")
    return text


@contextmanager
def connected(address: str | None) -> Iterator[None]:
    """Send all computing to the scheduler at an address, if there is one."""
    if address is None:
        yield
        return
    with import_extra("distributed", "distributed", "--scheduler").Client(address) as client:
        if not client.nthreads():
            warn(f"the scheduler at {address} has no workers yet. Waiting for one.")
        yield
