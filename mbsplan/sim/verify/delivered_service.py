"""Judge from the tracks whether the promised service was given: stations, links and backhaul."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from mbsplan.arrays import Bools, Floats, Ints
from mbsplan.errors import counted, listing
from mbsplan.geo.frame import distance_m
from mbsplan.planning.mission.items import Command
from mbsplan.planning.plan import Aircraft, Check, Plan
from mbsplan.planning.site.ground_model import Ground
from mbsplan.planning.stations.radio_links import link_holds
from mbsplan.sim.verify.recorder import FlightRecord
from mbsplan.sim.verify.tracks import TICK_S, in_space_m, length_s, longest_spell, places_at

_SAME_PLACE_M = 0.05
"""Links are worked out afresh each time that a UAV has moved this far."""


def check(name: str, faults: Sequence[str], detail: str) -> Check:
    """Failed, with the first few faults, or passed, with the figure behind that."""
    more = f"; and {len(faults) - 3} more" if len(faults) > 3 else ""
    return Check(name, not faults, "; ".join(faults[:3]) + more if faults else detail)


def _planned_station(uav: Aircraft) -> tuple[float, float, float]:
    item = next(item for item in uav.mission if item.command == Command.NAV_LOITER_TIME)
    return item.lat, item.lon, (uav.pad.alt_amsl_m or 0.0) + item.alt_m


class Service:
    """The fleet on one clock, each UAV launched when the plan says."""

    def __init__(self, plan: Plan, flights: Sequence[FlightRecord]) -> None:
        self._plan, self._wanted_s = plan, plan.scenario.service_time_s
        pairs = list(zip(plan.uavs, flights, strict=True))
        end_s = max(uav.launch_s + flight.duration_s for uav, flight in pairs)
        self._times_s = np.arange(int(end_s / TICK_S) + 1) * TICK_S
        self._places = [places_at(f.samples, self._times_s - uav.launch_s) for uav, f in pairs]
        self._points_m = [in_space_m(places) for places in self._places]
        self._away_m: list[Floats] = [
            np.linalg.norm(points - in_space_m(_planned_station(uav)), axis=1)
            for uav, points in zip(plan.uavs, self._points_m, strict=True)
        ]
        self._on_station = np.array(self._away_m) <= plan.scenario.position_error_m
        self._holds = [longest_spell(row) for row in self._on_station]
        self._window = longest_spell(np.logical_and.reduce(self._on_station))

    def on_station_s(self, index: int) -> tuple[float, float] | None:
        times_s = self._times_s[self._holds[index]]
        return (float(times_s[0]), float(times_s[-1])) if len(times_s) else None

    def checks(self) -> Iterator[Check]:
        yield self._stations()
        yield self._service_window()
        covered = self._covered()
        yield self._coverage(covered)
        if (range_m := self._plan.scenario.backhaul_range_m) is not None:
            yield self._backhaul(range_m, covered)

    def _stations(self) -> Check:
        error_m, faults = self._plan.scenario.position_error_m, []
        for uav, away_m, hold in zip(self._plan.uavs, self._away_m, self._holds, strict=True):
            if not np.isfinite(away_m).any():
                faults.append(f"{uav.name} never flew to its station")
            elif hold.start == hold.stop:
                faults.append(
                    f"{uav.name} came no nearer to its station than {np.nanmin(away_m):,.2f} m "
                    f"(position error {error_m:g} m)"
                )
            elif length_s(hold) < self._wanted_s:
                faults.append(f"{uav.name} held its station for only {length_s(hold):,.0f} s")
        if faults:
            return check("stations", faults, "")
        usual_m = max(np.median(a[hold]) for a, hold in zip(self._away_m, self._holds, strict=True))
        shortest_s = min(map(length_s, self._holds))
        detail = f"each was held within {error_m:g} m for at least {shortest_s:,.0f} s"
        return Check("stations", True, f"{detail}; the worst median error is {usual_m:.2f} m")

    def _service_window(self) -> Check:
        window_s = length_s(self._window)
        detail = f"all were on station together for {self._against_wanted(window_s)}"
        spells = {uav.name: self.on_station_s(n) for n, uav in enumerate(self._plan.uavs)}
        held = {name: spell for name, spell in spells.items() if spell}
        if window_s >= self._wanted_s:
            detail += f", from {self._times_s[self._window.start]:,.0f} s"
        elif len(held) < len(spells):
            detail += f"; {listing([name for name in spells if name not in held])} never arrived"
        else:
            last, first = max(held, key=lambda n: held[n][0]), min(held, key=lambda n: held[n][1])
            detail += f"; {last} arrived at {held[last][0]:,.0f} s"
            detail += f" and {first} left at {held[first][1]:,.0f} s"
        return Check("service window", window_s >= self._wanted_s, detail)

    def _against_wanted(self, time_s: float) -> str:
        return f"{math.floor(time_s):,} s ({self._wanted_s:g} s asked)"

    def _terminals(self, index: int) -> Ints:
        return np.flatnonzero(self._plan.coverage.assignment == index)

    def _unlinked(self, index: int, tick: int) -> Ints:
        """Those of a UAV's terminals that it does not reach."""
        rows, (lat, lon, alt_m) = self._terminals(index), self._places[index][tick]
        return rows if np.isnan(lat) else rows[~link_holds(self._plan, lat, lon, alt_m, rows)]

    def _covered(self) -> Bools:
        """When every terminal that was promised a UAV has its link to that UAV."""
        cells = [index for index in range(len(self._places)) if len(self._terminals(index))]
        # A UAV that is still climbing or descending over its station does not count.
        covered = np.ones(len(self._times_s), bool)
        for index in cells:
            uav = self._plan.uavs[index]
            off_m = np.abs(self._places[index][:, 2] - _planned_station(uav)[2])
            covered &= off_m <= max(self._plan.scenario.position_error_m, 1.0)
        for index in cells:
            judged_at, holds = (math.inf,) * 3, False
            for tick in np.flatnonzero(covered):
                if (
                    math.dist(point := tuple(self._points_m[index][tick]), judged_at)
                    > _SAME_PLACE_M
                ):
                    judged_at, holds = point, not len(self._unlinked(index, int(tick)))
                covered[tick] = holds
        return covered

    def _mid_service(self) -> int:
        """The tick that best shows what was wrong."""
        if self._window.stop:
            return int(self._window.start + self._window.stop) // 2
        planned = (self._plan.window_start_s + self._wanted_s / 2) / TICK_S
        return min(int(planned), len(self._times_s) - 1)

    def _coverage(self, covered: Bools) -> Check:
        plan, covered_s = self._plan, length_s(longest_spell(covered))
        count, promised = len(plan.coverage.assignment), int((plan.coverage.assignment >= 0).sum())
        who = f"all {counted(count, 'terminal')}"
        if promised < count:
            who = f"the {promised:,} of {count:,} terminals that the plan promised"
        detail = f"{who} had a link at once for {self._against_wanted(covered_s)}"
        if covered_s >= self._wanted_s:
            return Check("coverage", True, detail)
        tick, terminals = self._mid_service(), plan.scenario.terminals
        for index, uav in enumerate(plan.uavs):
            if len(lost := self._unlinked(index, tick)):
                shown = listing([terminals.label(row) for row in lost], 4)
                detail += f"; at {self._times_s[tick]:,.0f} s {uav.name} did not reach {shown}"
                break
        return Check("coverage", False, detail)

    def _hops(self) -> Iterator[tuple[str, Floats]]:
        """Each UAV's link towards a launch site, and its length at each tick."""
        plan = self._plan
        index_of = {uav.id: index for index, uav in enumerate(plan.uavs)}
        for uav, station, places in zip(plan.uavs, plan.stations, self._places, strict=True):
            if station.uplink_uav_id is not None:
                index = index_of[station.uplink_uav_id]
                name, ends = plan.uavs[index].name, self._places[index]
            else:
                site = plan.coverage.sites[station.uplink_site or 0]
                height_m = Ground.of(plan).height_amsl_m(site.lat, site.lon)[0]
                name, ends = "its launch site", np.array([[site.lat, site.lon, height_m]])
            ground_m = distance_m(places[:, 0], places[:, 1], ends[:, 0], ends[:, 1])
            yield f"{uav.name} to {name}", np.hypot(ground_m, places[:, 2] - ends[:, 2])

    def _backhaul(self, range_m: float, covered: Bools) -> Check:
        names, lengths = zip(*self._hops(), strict=True)
        hops_m = np.array(lengths)
        spell = longest_spell(covered & (hops_m <= range_m).all(axis=0))
        passed = length_s(spell) >= self._wanted_s
        detail = f"every hop was in range for {self._against_wanted(length_s(spell))} of coverage"
        then_m = hops_m[:, (spell.start + spell.stop) // 2 if passed else self._mid_service()]
        if np.isfinite(then_m).all():
            detail += f"; the longest, {names[then_m.argmax()]}, was {then_m.max():,.1f} m"
            detail += f" ({range_m:g} m allowed)"
        return Check("backhaul", passed, detail)
