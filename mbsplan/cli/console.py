"""Results go to standard output; notes, warnings and progress to standard error."""

from __future__ import annotations

import json
import os
import shutil
import sys
import time
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TextIO

from mbsplan.progress import Progress


def plain(text: object) -> str:
    """One line that cannot steer a terminal, whatever a user's file put in it."""
    return "".join(" " if unicodedata.category(c) in ("Cc", "Zl", "Zp") else c for c in str(text))


def _coloured(text: str, code: int, stream: TextIO) -> str:
    wanted = stream.isatty() and not os.environ.get("NO_COLOR") and os.name != "nt"
    return f"\033[{code}m{text}\033[0m" if wanted and os.environ.get("TERM") != "dumb" else text


def say(text: str = "") -> None:
    """A line of the result."""
    print(plain(text), flush=True)


def say_json(value: Any) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def note(text: str) -> None:
    _status.clear()
    print(plain(text), file=sys.stderr, flush=True)


def warn(text: str) -> None:
    _status.clear()
    print(_coloured("warning:", 33, sys.stderr), plain(text), file=sys.stderr, flush=True)


def error(text: str) -> None:
    _status.clear()
    print(_coloured("error:", 31, sys.stderr), plain(text), file=sys.stderr, flush=True)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print aligned columns."""
    _status.clear()
    cells = [list(header), *([plain(cell) for cell in row] for row in rows)]
    widths = [max(len(row[column]) for row in cells) for column in range(len(header))]
    for row in cells:
        say("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


class _Status:
    """One line that rewrites itself on a terminal, and appears now and then in a pipe."""

    def __init__(self) -> None:
        self.width = 0
        self.due = 0.0

    def show(self, text: str) -> None:
        now = time.monotonic()
        if now < self.due:
            return
        if not sys.stderr.isatty():
            self.due = now + 5
            note(text)
            return
        self.due = now + 0.1
        line = plain(text)[: shutil.get_terminal_size().columns - 1]
        print("\r" + line.ljust(self.width), end="", file=sys.stderr, flush=True)
        self.width = len(line)

    def clear(self) -> None:
        if self.width:
            print("\r" + " " * self.width + "\r", end="", file=sys.stderr, flush=True)
            self.width = 0


_status = _Status()


@contextmanager
def progress() -> Iterator[Progress]:
    """A progress callback that stays quiet for short runs and leaves no trace on a terminal."""
    _status.due = time.monotonic() + (0.5 if sys.stderr.isatty() else 2)
    try:
        yield _status.show
    finally:
        _status.clear()
