"""Launch a checked fleet on the plan's schedule, and follow it until all are down."""

from __future__ import annotations

import signal
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from mbsplan.errors import listing
from mbsplan.fleet.loaded_sortie import LoadedSortie
from mbsplan.fleet.mavlink.vehicle_state import Vehicle
from mbsplan.fleet.operations.flight_monitor import FlightMonitor, Hold
from mbsplan.fleet.results import Outcome, log
from mbsplan.fleet.session import FleetSession
from mbsplan.report.formatting import launch_clock

_WIND_DOWN_S = 15.0


def fly_fleet(
    session: FleetSession,
    pairs: Mapping[Vehicle, LoadedSortie],
    pad_tolerance_m: float,
) -> list[Outcome]:
    """Each UAV counts its launch time on its own clock, so a fast simulator keeps the schedule.

    Whatever ends this early, Ctrl-C included, first calls off the launches that are still to
    come and says who is in the air.
    """
    hold, first_s = Hold(), min(sortie.uav.launch_s for sortie in pairs.values())
    flights = [
        FlightMonitor(
            vehicle, sortie, sortie.uav.launch_s - first_s, hold, pad_tolerance_m, session.is_lost
        )
        for vehicle, sortie in pairs.items()
    ]
    is_told = False
    try:
        with _deferred_interrupt(lambda: hold("interrupted")) as interrupts:
            for flight in flights:
                flight.watch_link()
            tasks = [session.start(flight.vehicle, flight.run()) for flight in flights]
            while not interrupts and not all(task.done for task in tasks):
                session.step()
                for flight in flights:
                    flight.watch_link()
                if hold.reason and not is_told:
                    is_told = True
                    log.warning("No further launches: %s.", hold.reason)
                session.progress(_state(flights))
    except BaseException:
        hold("interrupted")
        _wind_down(session, flights)
        raise
    return [flight.outcome for flight in flights]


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


def _wind_down(session: FleetSession, flights: Sequence[FlightMonitor]) -> None:
    """Let launches that are under way end, one way or the other, and report."""
    deadline_s = session.clock() + _WIND_DOWN_S
    try:
        while session.clock() < deadline_s and not all(flight.is_settled for flight in flights):
            session.step()
    finally:
        for flight in flights:
            log.warning("%s", flight.outcome)
        if away := [flight.name for flight in flights if flight.may_be_airborne]:
            log.warning(
                "No further launches. Left in the air, on their missions: %s. "
                "'mbsplan recall' brings them home.",
                listing(away, 255),
            )
        else:
            log.warning("No further launches. No UAV of this launch is in the air.")


def _state(flights: Sequence[FlightMonitor]) -> str:
    """``T+01:20  2 outbound, 1 waiting; lowest battery 91%``."""
    phases = Counter(flight.state for flight in flights)
    line = launch_clock(max(flight.elapsed_s for flight in flights))
    line += "  " + ", ".join(f"{count} {phase}" for phase, count in phases.items())
    charges = [c for flight in flights if (c := flight.vehicle.battery_percent) is not None]
    return line + (f"; lowest battery {min(charges)}%" if charges else "")
