"""Pieces of argument parsing that the commands share."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NoReturn, TypeAlias

from mbsplan.errors import InputError
from mbsplan.planning.options import Choice, Quantity, Switch
from mbsplan.planning.scenario import DEFAULTS, OPTIONS

if TYPE_CHECKING:
    Commands: TypeAlias = argparse._SubParsersAction[Any]

REPEATABLE = ("homes", "no_fly", "terrain")


class Parser(argparse.ArgumentParser):
    """Reports a mistake in one line, and takes ``-37.8,144.9`` for a value."""

    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a later flag shares its start.
        super().__init__(
            allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **settings
        )
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf$|nan$)")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see '{self.prog} --help'")


def add_command(
    commands: Commands,
    name: str,
    summary: str,
    example: str,
    run: Callable[[argparse.Namespace], int],
) -> argparse.ArgumentParser:
    """Add a command whose help ends with an example. ``run`` returns the exit code."""
    parser: argparse.ArgumentParser = commands.add_parser(
        name, help=summary, description=summary, epilog=f"example:\n  {example}"
    )
    parser.set_defaults(run=run)
    return parser


def describe(name: str) -> str:
    """An option's help, with its choices and default."""
    option, default = OPTIONS[name], DEFAULTS[name]
    text = option.help
    if isinstance(option.kind, Choice):
        text += ": " + ", ".join(option.kind.words)
    if default is None or default == () or default is False:
        return text
    shown = f"{default:g} {option.kind.unit}" if isinstance(option.kind, Quantity) else default
    return f"{text} (default {shown})"


def add_options(parser: argparse.ArgumentParser, *wanted: str) -> None:
    """Add the flags of scenario options, each named by its topic or its field."""
    groups: dict[str, Any] = {}
    for name, option in OPTIONS.items():
        if option.topic not in wanted and name not in wanted:
            continue
        if option.topic not in groups:
            groups[option.topic] = parser.add_argument_group(option.topic)
        settings: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
        if not isinstance(option.kind, Switch):
            action = "append" if name in REPEATABLE else "store"
            settings = {"action": action, "metavar": option.kind.metavar}
        groups[option.topic].add_argument(
            option.flag, dest=name, default=None, help=describe(name).replace("%", "%%"), **settings
        )


def given_options(args: argparse.Namespace) -> dict[str, Any]:
    """The scenario options that the user typed, by field name and still as text."""
    return {name: value for name in OPTIONS if (value := getattr(args, name, None)) is not None}
