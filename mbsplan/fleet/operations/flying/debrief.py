"""After the flight: the real tracks checked as ``verify`` checks simulated ones, and saved."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from mbsplan.errors import MbsplanError, counted
from mbsplan.files.flight_store import save_flight
from mbsplan.fleet.operations.flying.duty import Duty
from mbsplan.fleet.operations.flying.gap_words import describe_gap
from mbsplan.fleet.operations.flying.sortie_state import SortieState
from mbsplan.fleet.results import FlightResult, ServiceGap, SortieResult, log
from mbsplan.planning.checks.flown.delivered_service import DeliveredService, Gap, check
from mbsplan.planning.checks.flown.track_checks import check_flights
from mbsplan.planning.checks.verdict import Verdict
from mbsplan.report.formatting import launch_clock

_MOST_GAPS_TOLD = 20


def debrief(
    folder: Path, duties: Sequence[Duty], *, recalled_s: float | None, tlog: Path | None
) -> FlightResult:
    """Gaps are those of the stations that were flown, up to the window's end or the recall."""
    plan = duties[0].sortie.plan
    versions = {duty.vehicle.firmware for duty in duties if duty.vehicle} - {""}
    firmware = ", ".join(sorted(versions))  # No name, since a simulator may stand in for them.
    flights = sorted((f for duty in duties for f in duty.flights), key=lambda f: f.launch_s)
    flown = [flight.flown(firmware) for flight in flights if flight.is_away]

    end_s = plan.window_start_s + plan.scenario.service_time_s
    end_s = end_s if recalled_s is None else min(end_s, recalled_s)
    stations = {duty.station for duty in duties}
    gaps = tuple(
        _service_gap(gap, duties)
        for gap in DeliveredService(plan, flown).gaps(plan.window_start_s, end_s)
        if gap.station in stations
    )
    words = [describe_gap(plan, gap) for gap in gaps]
    for line in words[:_MOST_GAPS_TOLD] if flown else ():
        log.warning("%s", line)
    if flown and len(gaps) > _MOST_GAPS_TOLD:
        log.warning("and %s more; --json lists all", counted(len(gaps) - _MOST_GAPS_TOLD, "gap"))

    checks, tracks = check_flights(plan, flown)
    span = f"none from {launch_clock(plan.window_start_s)} to {launch_clock(end_s)}"
    if end_s <= plan.window_start_s:
        words = ["the fleet was recalled before the service began"]
    checks += (check("gaps", words, span),)
    if flown:
        _save(folder, duties, Verdict("vehicles", firmware, 0.0, 0.0, checks, tracks))
    return FlightResult(tuple(map(_sortie_result, flights)), gaps, checks, tlog)


def _save(folder: Path, duties: Sequence[Duty], verdict: Verdict) -> None:
    try:
        for message in save_flight(folder, duties[0].sortie.plan, verdict):
            log.warning("%s", message)
    except MbsplanError as error:
        log.warning("the flight was not added to the report: %s", error)


def _service_gap(gap: Gap, duties: Sequence[Duty]) -> ServiceGap:
    is_estimate = any(
        first_s <= edge_s - flight.launch_s <= last_s
        for duty in duties
        if duty.station == gap.station
        for flight in duty.flights
        for first_s, last_s in flight.track.marks.unheard
        for edge_s in (gap.start_s, gap.end_s)
    )
    return ServiceGap(
        station=duties[0].sortie.plan.stations[gap.station].uav_id,
        start_s=gap.start_s,
        end_s=gap.end_s,
        terminal_count=gap.terminal_count,
        weight=gap.weight,
        is_estimate=is_estimate,
    )


def _sortie_result(flight: SortieState) -> SortieResult:
    marks, on_station_s = flight.track.marks, None
    if marks.arrived_s is not None:
        on_station_s = (
            round(flight.launch_s + marks.arrived_s, 1),
            round(flight.launch_s + marks.on_station_until_s, 1),
        )
    return SortieResult(
        uav_id=flight.uav_id,
        launch_s=round(flight.launch_s, 1),
        on_station_s=on_station_s,
        end_s=round(flight.ended_s, 1),
        ok=flight.is_ok,
        detail=flight.result,
    )
