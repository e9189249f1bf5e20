"""What the commands on vehicles print: events while they work, and then the result."""

from __future__ import annotations

import contextlib
import logging
import queue
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Any

from mbsplan.cli import console
from mbsplan.errors import counted
from mbsplan.progress import Progress

if TYPE_CHECKING:
    from mbsplan.errors import MbsplanError
    from mbsplan.fleet.results import FlightResult, Outcome, Preflight


class Output(logging.Handler):
    """Events are printed by a thread of their own.

    A terminal that is paused, or in which text is being selected, must not hold up a recall.
    """

    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json
        self.prompt = ""
        """Stands before the line of progress."""
        self._preflight: Sequence[Preflight] = ()
        self._lines: queue.Queue[Callable[[], None] | None] = queue.Queue()

    def emit(self, record: logging.LogRecord) -> None:
        show = console.warn if record.levelno > logging.INFO else console.note
        self._lines.put(partial(show, record.getMessage()))

    def note(self, text: str) -> None:
        self._lines.put(partial(console.note, text))

    def wait_until_printed(self) -> None:
        self._lines.join()

    @contextlib.contextmanager
    def events(self) -> Iterator[Progress]:
        from mbsplan.fleet.results import log

        level, printer = log.level, threading.Thread(target=self._print, daemon=True)
        log.addHandler(self)
        log.setLevel(logging.INFO)
        printer.start()
        with console.progress() as show:

            def progress(state: str) -> None:
                if self._lines.empty():
                    self._lines.put(partial(show, self.prompt + state))

            try:
                yield progress
            finally:
                log.removeHandler(self)
                log.setLevel(level)
                self._lines.put(None)
                printer.join()

    def _print(self) -> None:
        while line := self._lines.get():
            with contextlib.suppress(
                OSError, ValueError
            ):  # The terminal has gone; the work goes on.
                line()
            self._lines.task_done()

    def preflight(self, tables: Sequence[Preflight]) -> None:
        """With ``--json`` they are part of the result, and are shown on standard error."""
        self._preflight = tables
        self.wait_until_printed()
        with contextlib.redirect_stdout(sys.stderr if self._as_json else sys.stdout):
            _show_preflight(tables)

    def result(self, outcomes: Sequence[Outcome], error: MbsplanError | None = None) -> None:
        flight: FlightResult | None = getattr(error or outcomes, "flight", None)
        refused: Sequence[Preflight] = getattr(error, "preflight", ())
        if not self._as_json:
            _show_preflight(refused)
            _show_outcomes(outcomes)
            if flight and flight.sorties:
                _show_flight(flight)
            return
        content: dict[str, Any] = {"ok": error is None, "error": error and str(error)}
        content["outcomes"] = [asdict(outcome) for outcome in outcomes]
        if tables := refused or self._preflight:
            content["preflight"] = [asdict(table) | {"passed": table.passed} for table in tables]
        if flight:
            content |= asdict(flight) | {"tlog": flight.tlog and str(flight.tlog)}
        console.say_json(content)


def _show_outcomes(outcomes: Sequence[Outcome]) -> None:
    from mbsplan.planning.plan import uav_name

    if not outcomes:
        return
    first = int(outcomes[0].uav_id is None)
    rows = [
        (
            uav_name(outcome.uav_id or 0),
            outcome.system_id or "-",
            outcome.connection or "-",
            "ok" if outcome.ok else "FAIL",
            outcome.detail,
        )
        for outcome in outcomes
    ]
    console.table(("UAV", "system", "link", "result", "")[first:], (row[first:] for row in rows))


def _show_preflight(tables: Sequence[Preflight]) -> None:
    from mbsplan.planning.plan import uav_name

    words = {"ok": "ok", "warn": "WARN", "fail": "FAIL"}
    for table in tables:
        console.table(
            (uav_name(table.uav_id), "", f"system {table.system_id} on {table.connection}"),
            ((f"  {row.name}", words[row.result], row.detail) for row in table.findings),
        )
        console.say()


def _show_flight(flight: FlightResult) -> None:
    console.say()
    console.table(
        ("as flown", "", counted(len(flight.sorties), "sortie")),
        ((f"  {c.name}", "ok" if c.passed else "missed", c.detail) for c in flight.checks),
    )
    if flight.tlog:
        console.say(f"The telemetry is in {flight.tlog}")
