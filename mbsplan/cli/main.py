"""The ``mbsplan`` command."""

from __future__ import annotations

import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence

from mbsplan import __version__
from mbsplan.cli import (
    compare,
    completion,
    console,
    planning,
    radius,
    show_terminals,
    simulate,
    vehicles,
)
from mbsplan.cli.arguments import Parser
from mbsplan.errors import InputError, MbsplanError


def build_parser() -> Parser:
    parser = Parser(
        prog="mbsplan",
        description="Cover ground terminals with the fewest UAV base stations, and fly them.",
        epilog="example:\n  mbsplan mission terminals.csv --radio wifi --out plan\n\n"
        "Exit status: 0 done; 1 no safe plan, or a check failed; 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"mbsplan {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in planning, compare, radius, show_terminals, simulate, vehicles:
        module.register(commands)
    completion.register(commands, parser)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if argv is None:  # At exit, sweeping numba's objects would take a fifth of a small plan's time.
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A Windows code page cannot hold every name.
            stream.reconfigure(errors="backslashreplace")
    try:
        args = build_parser().parse_args(argv)
        status: int = args.run(args)
        sys.stdout.flush()
        return status
    except MbsplanError as error:
        console.error(str(error))
        return error.exit_code
    except BrokenPipeError:  # The reader, such as head, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        console.error(f"{error.filename or 'the system'}: {error.strerror or error}")
        return InputError.exit_code
    except MemoryError:
        console.error("this machine ran out of memory; close other programs, or split the input")
        return MbsplanError.exit_code
    except KeyboardInterrupt:
        console.note("Interrupted.")
        return 130
