"""Terminals beyond the battery's reach, and the fewest further launch sites that serve them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mbsplan.arrays import Bools, Floats, Ints
from mbsplan.errors import MbsplanError, counted, listing
from mbsplan.geo.position import Position
from mbsplan.placement.effort import Deadline
from mbsplan.planning.mission.launch_schedule import battery, battery_fixes
from mbsplan.planning.scenario import Scenario
from mbsplan.planning.site.default_site import can_launch, thinned
from mbsplan.planning.site.operating_area import OperatingArea, build_area
from mbsplan.planning.site.reach import Reach
from mbsplan.planning.site.site_cover import fewest_sites
from mbsplan.planning.stations.radio_links import LinkTest, hover_places
from mbsplan.radio.link_budget import link_budget

_MOST_TERMINALS = 3000
"""Beyond this, a terminal stands for its neighbours. The table of distances holds its square."""
_SPARE_S = 10.0
"""Kept in a suggested window, since a real route starts from a pad and not from the site."""
_MOST_TIME_S, _COVER_TIME_S = 1.5, 1.0
"""Until the last choice of sites may start, and for each, so that a refusal takes under 5 s."""
_ROUNDING_M = 1.0
_MOST_ENDURANCE_S = 1e6
"""The most that the option takes."""
_MOST_CHOICES = 3
_CLOSE = 0.1
"""Of the reach: a site this near a terminal is taken to serve it over any ground."""
_NEARER = 0.6
"""Where hills or zones defeat a site, the next must be within this share of its distance."""


class Outreach:
    """What a scenario's sites can serve. Terminals are given by their rows."""

    def __init__(self, scenario: Scenario, area: OperatingArea, reach: Reach) -> None:
        self._scenario, self._area, self._reach = scenario, area, reach
        link = link_budget(scenario.altitude_m, **scenario.options("radio"))
        self._last_reach = reach
        self._links = LinkTest(scenario, link)
        self._radius_m = link.radius_m - scenario.position_error_m
        self._points_m = area.frame.to_local(scenario.terminals.lat, scenario.terminals.lon)
        self._sure_m = max(reach.sure_range_m, 0) + self._radius_m - _ROUNDING_M * 2
        self.service_m = reach.range_m + self._radius_m
        """No terminal farther than this from every site can be served."""

    def is_too_far(self) -> Bools:
        return (self._reach.distance_m(self._points_m) > self.service_m) | ~self._area.on_terrain

    def beyond_reach(self) -> Ints:
        """Those that the battery certainly shuts out, and nothing else does."""
        rows = np.flatnonzero(self.is_too_far() & self._area.on_terrain)
        samples, group = thinned(self._points_m[rows], _MOST_TERMINALS)
        is_open = np.zeros(len(samples), bool)
        for places_m in self._places_near(rows[samples], self._reach):
            is_open[~is_open] = self._reach.is_open(places_m[~is_open])
        return rows[is_open[group]]

    def window_s(self, rows: Ints) -> float:
        """The longest that the farthest of these could be served, by a straight, level flight."""
        farthest_m = self._reach.distance_m(self._points_m[rows]).max(initial=0) - self._radius_m
        return self._reach.level_window_s(max(float(farthest_m), 0.0)) - _SPARE_S

    def refusal(self, rows: Ints, *, rest_are_served: bool) -> MbsplanError:
        """Before any search, it is not known whether those near the end of the reach are served."""
        scenario, deadline = self._scenario, Deadline.after(_MOST_TIME_S)
        short_s = self._reach.least_window_s - self._sure_window_s(rows)
        others = battery_fixes(short_s, scenario) if short_s > 0 else ["more --endurance"]
        text = (
            f"the battery cannot take a UAV to {counted(len(rows), 'terminal')} and back: "
            f"{listing(rows, 5, scenario.terminals.label)}. With {battery(scenario)}, a station "
            f"can be at most {self._reach.range_m:,.0f} m from its launch site"
            f"{', and less over hills' if scenario.terrain else ''}. Use --partial to accept the "
            f"plan as it is, or try {' or '.join(others)}"
        )
        has_sites = bool(scenario.homes or scenario.pads)
        needy = rows
        if not (has_sites and rest_are_served):
            needy = np.union1d(rows, self._in_doubt(has_sites=has_sites))
        sites, serve_all = self._further_sites(needy, has_sites, deadline)
        if not sites:
            return MbsplanError(text)
        whom = "everyone" if serve_all else "most"
        if scenario.pads:
            places = " ".join(map(str, sites))
            return MbsplanError(f"{text}. To serve {whom}, put further pads at: {places}")
        if has_sites:
            text += f". To serve {whom} from {counted(len(sites), 'further launch site')}"
        else:
            text += f". To serve {whom} from {counted(len(sites), 'launch site')}, not the centre"
        if scenario.homes_are_from_file:  # A flag replaces a file's sites, so they are repeated.
            sites = (*scenario.homes, *sites)
        flags = " ".join(f"--home {_as_flag(site)}" for site in sites)
        return MbsplanError(f"{text}, add: {flags}{'' if serve_all else ' --partial'}")

    def _sure_window_s(self, rows: Ints) -> float:
        """As ``window_s``, with climbs and detours, which are measured for a larger battery."""
        scenario, level_s = self._scenario, self.window_s(rows)
        if self._reach.flights is None:
            return level_s
        more_s = max(self._reach.least_window_s - level_s, 0) + scenario.usable_endurance_s / 2
        endurance_s = scenario.endurance_s + more_s / (1 - scenario.reserve_percent / 100)
        reach = Reach(
            replace(scenario, endurance_s=min(endurance_s, _MOST_ENDURANCE_S)), self._area
        )
        self._last_reach = reach
        rows = rows[thinned(self._points_m[rows], _MOST_TERMINALS)[0]]
        best_s = np.full(len(rows), -np.inf)
        for places_m in self._places_near(rows, reach):
            windows_s = reach.window_s(places_m) - reach.uncertainty_s(places_m)
            better = np.flatnonzero(windows_s > best_s)
            better = better[self._links_hold(places_m[better], rows[better])]
            best_s[better] = windows_s[better]
        return float((best_s[np.isfinite(best_s)] - more_s).min(initial=level_s))

    def _further_sites(
        self, rows: Ints, has_sites: bool, deadline: Deadline
    ) -> tuple[tuple[Position, ...], bool]:
        """The sites, and whether they serve all. Without a --home, they replace the centre."""
        scenario, area, points_m = self._scenario, self._area, self._points_m
        kept = area.sites if has_sites else ()
        rows, within_m = self._demand(rows)
        choices = np.union1d(rows, thinned(points_m, _MOST_TERMINALS // 2)[0])
        choices = choices[can_launch(points_m[choices], scenario, area)]
        tried: list[Ints] = []
        left_out: list[int] = []
        while len(tried) < _MOST_CHOICES and not (tried and deadline.passed):
            until = Deadline.after(_COVER_TIME_S)
            chosen = choices[fewest_sites(points_m[rows], within_m, points_m[choices], until)]
            if not len(chosen):
                return (), False
            trial = replace(scenario, homes=(*kept, *map(self._site_at, chosen)), pads=())
            self._last_reach = reach = Reach(trial, build_area(trial), self._last_reach)
            failed = np.flatnonzero(~self._is_served(rows, reach))
            failed = failed[self._is_served(rows[failed], reach, on_any_battery=True)]
            if not len(failed):
                tried.append(chosen)
                left_out.append(0)
                break
            # Those that hills or zones defeat get sites of their own, too near for that to recur.
            failed_m, close_m = points_m[rows[failed]], _CLOSE * self._sure_m
            nearest_m = np.linalg.norm(points_m[choices] - failed_m[:, None], axis=2).min(axis=1)
            until = Deadline.after(_COVER_TIME_S / 4)
            more = fewest_sites(failed_m, np.full(len(failed), close_m), points_m[choices], until)
            tried.append(np.union1d(chosen, choices[more]))
            left_out.append(int((nearest_m > close_m).sum()))
            within_m[failed] = np.maximum(_NEARER * reach.distance_m(failed_m), nearest_m + 1)
        best = min(range(len(tried)), key=lambda k: (left_out[k], len(tried[k])))
        return tuple(map(self._site_at, tried[best])), not left_out[best]

    def _in_doubt(self, *, has_sites: bool) -> Ints:
        """The terminals that the sites which stay do not serve with time to spare."""
        points_m, reach, rows = self._points_m, self._reach, np.flatnonzero(self._area.on_terrain)
        if not has_sites:
            return rows
        if reach.flights is None:
            return rows[reach.distance_m(points_m[rows]) > self._sure_m]
        rows = rows[thinned(points_m[rows], 4 * _MOST_TERMINALS)[0]]
        return rows[~self._is_served(rows, reach)]

    def _demand(self, rows: Ints) -> tuple[Ints, Floats]:
        """Some of these terminals to stand for all, and how near a site each must have."""
        points_m = self._points_m
        samples, group = thinned(points_m[rows], _MOST_TERMINALS)
        samples, spread_m = rows[samples], np.zeros(len(samples))
        np.maximum.at(spread_m, group, np.hypot(*(points_m[rows] - points_m[samples][group]).T))
        wanted = self._is_served(samples, self._reach, on_any_battery=True)
        return samples[wanted], np.maximum(self._sure_m - spread_m[wanted], 1.0)

    def _site_at(self, row: int) -> Position:
        """Sites have heights all or none, so it gets the assumed one if the others have theirs."""
        site = self._area.position(self._points_m[row])
        has_heights = any(home.alt_amsl_m is not None for home in self._area.sites)
        return self._area.on_ground(site) if has_heights and not self._scenario.terrain else site

    def _is_served(self, rows: Ints, reach: Reach, *, on_any_battery: bool = False) -> Bools:
        """Whether some place near each terminal is surely in reach, and serves it."""
        served = np.zeros(len(rows), bool)
        for places_m in self._places_near(rows, reach):
            left = np.flatnonzero(~served)
            if on_any_battery:
                left = left[reach.is_open(places_m[left])]
            else:
                needed_s = reach.least_window_s + reach.uncertainty_s(places_m[left])
                left = left[reach.window_s(places_m[left]) >= needed_s]
            served[left] = self._links_hold(places_m[left], rows[left])
        return served

    def _links_hold(self, places_m: Floats, rows: Ints) -> Bools:
        if not len(rows):
            return np.zeros(0, bool)
        return self._links.holds(hover_places(self._scenario, self._area, places_m), rows)

    def _places_near(self, rows: Ints, reach: Reach) -> Iterator[Floats]:
        """Stations to try for each terminal: above it, towards its nearest site, and round it."""
        points_m = self._points_m[rows]
        yield points_m
        east_m, north_m = (reach.nearest_starts_m(points_m) - points_m).T
        bearings = np.arctan2(east_m, north_m)
        for turn in np.radians([0, 45, -45, 90, -90, 135, -135, 180]):
            heading = np.column_stack([np.sin(bearings + turn), np.cos(bearings + turn)])
            for share in (1, 0.75, 0.5, 0.25) if turn == 0 else (1, 0.5):
                step_m = np.full(len(rows), share * (self._radius_m - _ROUNDING_M))
                if turn == 0:
                    step_m = np.minimum(step_m, np.hypot(east_m, north_m))
                yield points_m + step_m[:, None] * heading


def _as_flag(site: Position) -> str:
    return str(site) + ("" if site.alt_amsl_m is None else f",{site.alt_amsl_m:g}")
