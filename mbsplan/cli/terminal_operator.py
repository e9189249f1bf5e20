"""The operator at the terminal of ``fly``: says that pads are clear, and can recall by a key."""

from __future__ import annotations

import re
import sys
from collections.abc import Sequence
from concurrent.futures import Future
from typing import Self

from mbsplan.cli import console
from mbsplan.cli.fleet_output import Output
from mbsplan.cli.keyboard import Keyboard
from mbsplan.errors import counted, listing
from mbsplan.fleet.operations.flying.pad_clearance import Operator
from mbsplan.fleet.results import Preflight, log
from mbsplan.planning.plan import uav_name

_YES = ("y", "yes")
_UAV = re.compile(r"(?:uav[-_]?)?([0-9]{1,9})")
_BACKSPACES = "\b\x7f"


class TerminalOperator(Operator):
    """An answer counts only for a question that is open when it is typed."""

    def __init__(self, output: Output, *, says_yes: bool) -> None:
        super().__init__()
        self._output, self._says_yes = output, says_yes
        self.takes_time = not says_yes
        self._keyboard: Keyboard | None = None
        self._questions: dict[int, Future[bool]] = {}
        self._typed = ""
        self._is_end_told = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._keyboard:
            self._keyboard.close()

    @property
    def is_asked(self) -> bool:
        return True

    def confirm_start(self, tables: tuple[Preflight, ...], firsts: Sequence[str]) -> bool:
        self._output.preflight(tables)
        if self._says_yes:
            return True
        which = f" ({listing(firsts, 255)})" * (len(firsts) < len(tables))
        console.note(
            "Is everybody clear of the pads? "
            f"Type yes to arm and launch {counted(len(firsts), 'UAV')}{which}:"
        )
        answer = sys.stdin.readline() if sys.stdin else ""
        if not answer:
            console.note("No answer came. In a script, give --yes.")
        return answer.strip().lower() in _YES

    def ask_pad_clear(self, table: Preflight) -> Future[bool]:
        if self._says_yes:
            return super().ask_pad_clear(table)
        self._questions[table.uav_id] = question = Future[bool]()
        self._output.note(
            f"Is everybody clear of the pad of {uav_name(table.uav_id)}? "
            f"Type {table.uav_id} and Enter to let it launch."
        )
        return question

    def wants_recall(self) -> bool:
        if self._keyboard is None:
            self._keyboard = Keyboard()
            if self._keyboard.is_terminal:
                self._output.note("Press R to recall the fleet.")
        self._questions = {n: answer for n, answer in self._questions.items() if not answer.done()}
        is_wanted = False
        for key in self._keyboard.read():
            if key in "rR" and not self._typed:
                is_wanted = True
            elif key in "\r\n":
                self._answer(self._typed.lower())
                self._typed = ""
            elif key in _BACKSPACES:
                self._typed = self._typed[:-1]
            elif key.isprintable():
                self._typed = (self._typed + key).lstrip()
            elif key == "\x1b":  # Escape, or the start of what an arrow or a function key sends.
                self._typed += "^"
        if self._keyboard.has_ended and self._questions and not self._is_end_told:
            self._is_end_told = True
            log.warning("no answer can come, so no relief will launch; in a script, give --yes")
        waiting = ", ".join(map(str, sorted(self._questions)))
        self._output.prompt = f"Pad clear for {waiting}? " * bool(waiting)
        self._output.prompt += f"[{self._typed}_]  " * bool(self._typed)
        return is_wanted

    def _answer(self, line: str) -> None:
        """The number of each UAV whose pad is clear, or yes for the only one asked about."""
        for word in line.replace(",", " ").split():
            match = _UAV.fullmatch(word)
            uav_id = int(match[1]) if match else None
            is_script = self._keyboard is not None and not self._keyboard.is_terminal
            if word in _YES and (len(self._questions) == 1 or is_script):
                uav_id = next(iter(self._questions), None)
            if uav_id in self._questions and uav_id is not None:
                self._questions.pop(uav_id).set_result(True)
                self._output.note(f"The pad of {uav_name(uav_id)} is clear.")
            elif word not in _YES or self._questions:
                asked = " or ".join(map(str, sorted(self._questions)))
                hint = f"type {asked}" if asked else "no pad is asked about now"
                self._output.note(f"{word!r} clears no pad; {hint}. R alone recalls the fleet.")
