"""Launch a checked fleet, and follow it until all are down."""

from __future__ import annotations

import math
import signal
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol

from mbsplan.errors import listing
from mbsplan.fleet.operations.flying.duty import Duty
from mbsplan.fleet.operations.flying.fleet_watch import FleetWatch
from mbsplan.fleet.results import log
from mbsplan.fleet.session import FleetSession
from mbsplan.report.formatting import launch_clock

_WIND_DOWN_S = 15.0
_SHOW_EVERY_S = 0.1


class Dispatcher(Protocol):
    """Decides who launches when: single sorties, or a rota."""

    @property
    def duties(self) -> Sequence[Duty]: ...

    @property
    def is_over(self) -> bool: ...

    def step(self) -> None: ...


def follow(schedule: Dispatcher, watch: FleetWatch, begin: Callable[[], None]) -> None:
    """Call ``begin``, and run the schedule to its end.

    Whatever ends this early, Ctrl-C included, first calls off the launches that are still to
    come and says who is in the air.
    """
    session, is_told, shown_s = watch.session, False, -math.inf
    try:
        with _deferred_interrupt(lambda: watch.hold("interrupted")) as interrupts:
            begin()
            schedule.step()
            while not interrupts and not schedule.is_over:
                session.step()
                watch.tick()
                schedule.step()
                if watch.hold_reason and not is_told:
                    is_told = True
                    watch.alerts.begin(None, "hold", f"No further launches: {watch.hold_reason}.")
                if session.clock() - shown_s >= _SHOW_EVERY_S:
                    shown_s = session.clock()
                    session.progress(_state(schedule.duties, watch))
    except BaseException:
        watch.hold("interrupted")
        _wind_down(session, schedule.duties)
        raise


@contextmanager
def _deferred_interrupt(at_once: Callable[[], None]) -> Iterator[list[int]]:
    """Put off the first Ctrl-C to the end of the block, so that it cuts no order in half."""
    interrupts: list[int] = []

    def handle(number: int, _frame: object) -> None:
        if interrupts:
            raise KeyboardInterrupt
        interrupts.append(number)
        at_once()

    is_ours = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if is_ours:
        signal.signal(signal.SIGINT, handle)
    try:
        yield interrupts
    finally:
        if is_ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    if interrupts:
        raise KeyboardInterrupt


def _wind_down(session: FleetSession, duties: Sequence[Duty]) -> None:
    """Let launches that are under way end, one way or the other, and report."""
    deadline_s = session.clock() + _WIND_DOWN_S
    try:
        while session.clock() < deadline_s and not all(duty.is_settled for duty in duties):
            session.step()
    finally:
        for duty in duties:
            log.warning("%s", duty.outcome)
        if away := [duty.name for duty in duties if duty.may_be_airborne]:
            log.warning(
                "No further launches. Left in the air, on their missions: %s. "
                "'mbsplan recall' brings them home.",
                listing(away, 255),
            )
        else:
            log.warning("No further launches. No UAV of this launch is in the air.")


def _state(duties: Sequence[Duty], watch: FleetWatch) -> str:
    """``T+01:20  2 outbound, 1 waiting; lowest battery 91%``."""
    phases = Counter(duty.state for duty in duties)
    line = f"{launch_clock(watch.now_s)}  "
    line += ", ".join(f"{count} {phase}" for phase, count in phases.items())
    flying = [duty.vehicle for duty in duties if duty.flight and duty.vehicle]
    charges = [charge for vehicle in flying if (charge := vehicle.battery_percent) is not None]
    return line + (f"; lowest battery {min(charges)}%" if charges else "")
