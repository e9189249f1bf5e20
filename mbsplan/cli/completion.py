"""``mbsplan completion``: a script that teaches a shell the commands and flags."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from mbsplan.cli.arguments import add_command
from mbsplan.planning.options import Choice
from mbsplan.planning.scenario import OPTIONS

if TYPE_CHECKING:
    from mbsplan.cli.arguments import Commands


def register(commands: Commands, root: argparse.ArgumentParser) -> None:
    def run(args: argparse.Namespace) -> int:
        import shtab

        _add_hints(root, shtab.FILE)
        print(shtab.complete(root, args.shell))
        return 0

    parser = add_command(
        commands,
        "completion",
        "print a completion script for your shell",
        'eval "$(mbsplan completion bash)"',
        run,
    )
    parser.add_argument(
        "shell", type=str.lower, choices=("bash", "zsh", "fish", "tcsh", "powershell")
    )


def _add_hints(parser: argparse.ArgumentParser, file_hint: object) -> None:
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                _add_hints(command, file_hint)
        elif action.metavar in ("INPUT", "FILE", "DIR"):
            action.complete = file_hint  # type: ignore[attr-defined]
        elif action.dest in OPTIONS and isinstance(kind := OPTIONS[action.dest].kind, Choice):
            action.choices = kind.words
