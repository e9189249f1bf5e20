"""Check from the tracks whether the promised service was given: stations, links and backhaul."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mbsplan.arrays import Ints
from mbsplan.errors import counted, listing
from mbsplan.planning.checks.flown.flight_record import FlightRecord, FlownSortie
from mbsplan.planning.checks.flown.flown_backhaul import FlownBackhaul, Turn, nearest_turn
from mbsplan.planning.checks.flown.intervals import (
    TICK_S,
    complement,
    intersection,
    length_s,
    longest,
    union,
)
from mbsplan.planning.checks.flown.station_keeping import StationKeeping
from mbsplan.planning.plan import Check, Plan, uav_name


def check(name: str, faults: Sequence[str], detail: str) -> Check:
    """Failed, with the first few faults, or passed, with the figure behind that."""
    faults = list(dict.fromkeys(faults))
    more = f"; and {len(faults) - 3} more" if len(faults) > 3 else ""
    return Check(name, not faults, "; ".join(faults[:3]) + more if faults else detail)


@dataclass(frozen=True)
class Gap:
    """A time in which a station's terminals had no service."""

    station: int
    """Index into ``plan.stations``."""
    start_s: float
    end_s: float
    terminal_count: int
    weight: float


class DeliveredService:
    """All the sorties on one clock. A station is held while any of its aircraft holds it."""

    def __init__(self, plan: Plan, flown: Sequence[FlownSortie]) -> None:
        self._plan, self._wanted_s = plan, plan.scenario.service_time_s
        uavs = {uav.id: uav for uav in plan.uavs}
        self._flights: dict[tuple[int, FlightRecord], StationKeeping] = {}
        self._turns: list[list[Turn]] = [[] for _ in plan.stations]
        for sortie in sorted(flown, key=lambda sortie: sortie.launch_s):
            if (key := (sortie.uav_id, sortie.record)) not in self._flights:
                self._flights[key] = StationKeeping(plan, uavs[sortie.uav_id], sortie.record)
            flight = self._flights[key]
            self._turns[flight.station].append(Turn(round(sortie.launch_s / TICK_S), flight))
        self._held = [union(t.flight.on_station + t.launch for t in own) for own in self._turns]
        self._window = longest(intersection(self._held))
        cells = np.unique(plan.coverage.assignment[plan.coverage.assignment >= 0]).tolist()
        self._covered = {
            cell: union(t.flight.serving + t.launch for t in self._turns[cell]) for cell in cells
        }
        self._backhaul, self._connected = None, self._covered
        if plan.scenario.backhaul_range_m is not None:
            self._backhaul = FlownBackhaul(plan, self._turns)
            self._connected = {cell: union(self._backhaul.connected(cell)) for cell in cells}

    def on_station_s(self, sortie: FlownSortie) -> tuple[float, float] | None:
        """When it reached its hover point, and when it left."""
        hold = self._flights[sortie.uav_id, sortie.record].hold
        first_s = sortie.launch_s + hold.start * TICK_S
        return (first_s, first_s + length_s(hold)) if hold.stop else None

    def gaps(self, start_s: float, end_s: float) -> list[Gap]:
        """Between these times, in order. A station without its backhaul gives no service."""
        first, stop = math.ceil(start_s / TICK_S), math.floor(end_s / TICK_S)
        gaps = [
            Gap(cell, start * TICK_S, end * TICK_S, station.terminal_count, station.weight)
            for cell, intervals in self._connected.items()
            for station in [self._plan.stations[cell]]
            for start, end in complement(intervals, first, max(first, stop)).tolist()
        ]
        return sorted(gaps, key=lambda gap: (gap.start_s, gap.station))

    def checks(self) -> Iterator[Check]:
        yield self._stations()
        yield self._service_window()
        yield self._coverage()
        if self._backhaul:
            yield self._hops(self._backhaul)

    def _name(self, station: int) -> str:
        name = uav_name(self._plan.stations[station].uav_id)
        return f"the station of {name}" if self._plan.scenario.relief else name

    def _stations(self) -> Check:
        error_m, flights = self._plan.scenario.position_error_m, self._flights.values()
        faults = []
        for flight in flights:
            if not np.isfinite(flight.away_m).any():
                faults.append(f"{flight.uav.name} never flew to its station")
            elif not flight.hold.stop:
                faults.append(
                    f"{flight.uav.name} came no nearer to its station than "
                    f"{np.nanmin(flight.away_m):,.2f} m (position error {error_m:g} m)"
                )
        held_s = [length_s(longest(intervals)) for intervals in self._held]
        for station, time_s in enumerate(held_s):
            name = self._name(station)
            if not self._turns[station]:
                faults.append(f"{name} was not flown")
            elif len(self._held[station]) and time_s < self._wanted_s:
                held = (
                    "was held without a break" if self._plan.scenario.relief else "held its station"
                )
                faults.append(f"{name} {held} for only {time_s:,.0f} s")
        if faults:
            return check("stations", faults, "")
        usual_m = max(np.median(flight.away_m[flight.hold]) for flight in flights)
        detail = f"each was held within {error_m:g} m for at least {min(held_s):,.0f} s"
        return Check("stations", True, f"{detail}; the worst median error is {usual_m:.2f} m")

    def _service_window(self) -> Check:
        window_s = length_s(self._window)
        detail = f"all were on station together for {self._against_wanted(window_s)}"
        holds = {self._name(n): longest(intervals) for n, intervals in enumerate(self._held)}
        if window_s >= self._wanted_s:
            detail += f", from {self._window.start * TICK_S:,.0f} s"
        elif absent := [name for name, hold in holds.items() if not hold.stop]:
            verb = "was never reached" if self._plan.scenario.relief else "never arrived"
            detail += f"; {listing(absent)} {verb}"
        elif self._plan.scenario.relief:
            if gap := self._first_gap(dict(enumerate(self._held))):
                station, first, stop = gap
                detail += f"; {self._name(station)} was empty for {(stop - first) * TICK_S:,.1f} s"
                detail += f" from {first * TICK_S:,.0f} s"
        else:
            last = max(holds, key=lambda name: holds[name].start)
            first_out = min(holds, key=lambda name: holds[name].stop)
            detail += f"; {last} arrived at {holds[last].start * TICK_S:,.0f} s"
            detail += f" and {first_out} left at {(holds[first_out].stop - 1) * TICK_S:,.0f} s"
        return Check("service window", window_s >= self._wanted_s, detail)

    def _against_wanted(self, time_s: float) -> str:
        return f"{math.floor(time_s):,} s ({self._wanted_s:,.10g} s asked)"

    def _first_gap(self, by_station: dict[int, Ints]) -> tuple[int, int, int] | None:
        """The station, first tick and end of the earliest break in the planned window."""
        first = math.ceil(self._plan.window_start_s / TICK_S)
        stop = first + math.ceil(self._wanted_s / TICK_S)
        gaps = [
            (station, start, end)
            for station, intervals in by_station.items()
            for start, end in complement(intervals, first, stop)[:1].tolist()
        ]
        return min(gaps, key=lambda gap: gap[1], default=None)

    def _worst_tick(self, by_station: dict[int, Ints]) -> int:
        """The tick that best shows what was wrong."""
        if self._plan.scenario.relief and (gap := self._first_gap(by_station)):
            return (gap[1] + gap[2]) // 2
        if self._window.stop:
            return int(self._window.start + self._window.stop) // 2
        return int((self._plan.window_start_s + self._wanted_s / 2) / TICK_S)

    def _all_at_once(self, by_cell: dict[int, Ints]) -> slice:
        """A plan that serves nobody is checked on its stations alone."""
        return longest(intersection(list(by_cell.values()))) if by_cell else self._window

    def _coverage(self) -> Check:
        plan, covered_s = self._plan, length_s(self._all_at_once(self._covered))
        count, promised = len(plan.coverage.assignment), int((plan.coverage.assignment >= 0).sum())
        who = f"all {counted(count, 'terminal')}"
        if promised < count:
            who = f"the {promised:,} of {count:,} terminals that the plan promised"
        detail = f"{who} had a link at once for {self._against_wanted(covered_s)}"
        if covered_s >= self._wanted_s:
            return Check("coverage", True, detail)
        tick = self._worst_tick(self._covered)
        for cell, intervals in self._covered.items():
            if ((intervals[:, 0] <= tick) & (tick < intervals[:, 1])).any():
                continue
            name, lost = self._name(cell), np.flatnonzero(plan.coverage.assignment == cell)
            if turn := nearest_turn(self._turns[cell], tick):
                name = turn.flight.uav.name
                lost = turn.flight.unlinked(turn.flight.places[tick - turn.launch])
            if len(lost):
                shown = listing(lost, 4, plan.scenario.terminals.label)
                detail += f"; at {tick * TICK_S:,.0f} s {name} did not reach {shown}"
                break
        return Check("coverage", False, detail)

    def _hops(self, backhaul: FlownBackhaul) -> Check:
        interval = self._all_at_once(self._connected)
        passed = length_s(interval) >= self._wanted_s
        held = "in range and in sight" if self._plan.scenario.terrain else "in range"
        detail = f"every hop was {held} for {self._against_wanted(length_s(interval))} of coverage"
        middle = (interval.start + interval.stop) // 2
        tick = middle if passed else self._worst_tick(self._connected)
        hops = [hop for n in range(len(self._turns)) if (hop := backhaul.hop_at(n, tick))]
        if not passed and (hidden := [hop.name for hop in hops if not hop.in_sight]):
            detail += f"; at {tick * TICK_S:,.0f} s the terrain blocked {listing(hidden, 3)}"
        elif len(hops) == len(self._turns):
            name, length_m, _ = max(hops, key=lambda hop: hop.length_m)
            detail += f"; the longest, {name}, was {length_m:,.1f} m"
            detail += f" ({self._plan.scenario.backhaul_range_m:g} m allowed)"
        return Check("backhaul", passed, detail)
