"""``mbsplan terminals``: what a file gives, and how it was read."""

from __future__ import annotations

import argparse
import io
import sys
from typing import TYPE_CHECKING

from mbsplan.cli import console
from mbsplan.cli.arguments import add_command, add_options, given_options
from mbsplan.errors import counted
from mbsplan.planning.scenario import checked

if TYPE_CHECKING:
    from mbsplan.cli.arguments import Commands


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "terminals",
        "print the terminals that a file gives as CSV, and say how it was read",
        "mbsplan terminals survey.xlsx --weight-column households > terminals.csv",
        run,
    )
    parser.add_argument("file", metavar="FILE", help="a file of positions, or - for standard input")
    add_options(parser, "input", "homes")


def run(args: argparse.Namespace) -> int:
    from mbsplan.inputs.terminal_csv import write_csv
    from mbsplan.inputs.terminal_reader import read_terminals

    terminals = read_terminals(args.file, **checked(given_options(args)))
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")  # A saved copy keeps every name, on Windows too.
    write_csv(terminals, sys.stdout)
    sys.stdout.flush()
    for note in (*terminals.notes, f"read {counted(len(terminals), 'terminal')}"):
        console.note(note)
    for warning in terminals.warnings:
        console.warn(warning)
    return 0
