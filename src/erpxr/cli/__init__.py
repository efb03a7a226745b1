"""The command line. Each command is a module with `HELP`, `add_arguments` and `run`."""

import argparse
import sys
from collections.abc import Sequence
from typing import NoReturn

import erpxr
from erpxr.cli import demo

_COMMANDS = {"demo": demo}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"erpxr: error: {message}. See {self.prog} --help.\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="erpxr", description="Event-related potentials from EEG recordings.")
    parser.add_argument("--version", action="version", version=f"erpxr {erpxr.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, module in _COMMANDS.items():
        command = commands.add_parser(name, help=module.HELP, description=module.HELP)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and give the exit status."""
    arguments = _parser().parse_args(argv)
    try:
        return arguments.run(arguments)
    except (OSError, ValueError, TypeError, ImportError, MemoryError) as error:
        print(f"erpxr: error: {' '.join(str(error).split()) or repr(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("erpxr: interrupted", file=sys.stderr)
        return 130
