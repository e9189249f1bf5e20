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
from mbsplan.radio.link_budget import link_budget

_MOST_TERMINALS = 3000
"""Beyond this, a terminal stands for its neighbours. The table of distances holds its square."""
_SPARE_M = 30.0
"""Kept between a station and the end of the reach, since a real route starts from a pad."""
_SPARE_S = 10.0
"""The same, as time: that distance out and back, against the wind."""
_COVER_TIME_S = 0.6
"""For each choice of sites, so that the refusal comes within seconds."""
_MOST_CHOICES = 3
_NEARER = 0.6
"""Where hills or zones defeat a site, the next must be within this share of its distance."""


class Outreach:
    """What a scenario's sites can serve. Terminals are given by their rows."""

    def __init__(self, scenario: Scenario, area: OperatingArea, reach: Reach) -> None:
        self._scenario, self._area, self._reach = scenario, area, reach
        self._link = link_budget(scenario.altitude_m, **scenario.options("radio"))
        self._radius_m = self._link.radius_m - scenario.position_error_m
        self._points_m = area.frame.to_local(scenario.terminals.lat, scenario.terminals.lon)
        self.service_m = reach.range_m + self._radius_m
        """No terminal farther than this from every site can be served."""

    def is_too_far(self) -> Bools:
        return (self._reach.distance_m(self._points_m) > self.service_m) | ~self._area.on_terrain

    def beyond_reach(self) -> Ints:
        """Those that the battery certainly shuts out, and nothing else does."""
        rows = np.flatnonzero(self.is_too_far() & self._area.on_terrain)
        samples, group = thinned(self._points_m[rows], _MOST_TERMINALS)
        is_open = np.zeros(len(samples), bool)
        for places_m in self._places_near(rows[samples]):
            is_open[~is_open] = self._reach.is_open(places_m[~is_open])
        return rows[is_open[group]]

    def window_s(self, rows: Ints) -> float:
        """The longest that the farthest of these could be served, by a straight, level flight."""
        farthest_m = self._reach.distance_m(self._points_m[rows]).max(initial=0) - self._radius_m
        return self._reach.level_window_s(max(float(farthest_m), 0.0)) - _SPARE_S

    def refusal(self, rows: Ints) -> MbsplanError:
        scenario = self._scenario
        text = (
            f"the battery cannot take a UAV to {counted(len(rows), 'terminal')} and back: "
            f"{listing(rows, 5, scenario.terminals.label)}. With {battery(scenario)}, a station "
            f"can be at most {self._reach.range_m:,.0f} m from its launch site. "
        )
        short_s = self._reach.least_window_s - self.window_s(rows)
        others = battery_fixes(short_s, scenario) if short_s > _SPARE_S else ["more --endurance"]
        text += f"Accept the plan without them with --partial, or try {' or '.join(others)}"
        sites, serve_all = self._further_sites(rows)
        if not sites:
            return MbsplanError(text)
        whom = "them" if serve_all else "most of them"
        if scenario.pads:
            places = " ".join(map(str, sites))
            return MbsplanError(
                f"{text}. Further pads at these places would serve {whom}: {places}"
            )
        if scenario.homes:
            text += f". {counted(len(sites), 'further launch site')} would serve {whom}"
        else:
            text += (
                f". {counted(len(sites), 'launch site')} in place of the centre would serve {whom}"
            )
        if scenario.homes_are_from_file:  # A flag replaces a file's sites, so they are repeated.
            sites = (*scenario.homes, *sites)
        flags = " ".join(f"--home {_as_flag(site)}" for site in sites)
        return MbsplanError(f"{text}; add: {flags}{'' if serve_all else ' --partial'}")

    def _further_sites(self, rows: Ints) -> tuple[tuple[Position, ...], bool]:
        """The sites, and whether they serve all. Without a --home, they replace the centre."""
        scenario, area, points_m = self._scenario, self._area, self._points_m
        has_sites = bool(scenario.homes or scenario.pads)
        if has_sites:
            doubtful = np.flatnonzero(self._reach.distance_m(points_m) > self.service_m - _SPARE_M)
            if scenario.terrain is not None or area.barred is not None:
                doubtful = thinned(points_m, 4 * _MOST_TERMINALS)[0]
            doubtful = doubtful[~self._is_served(doubtful, self._reach)]
        else:
            doubtful = np.arange(len(points_m))
        needy = np.union1d(rows, doubtful)
        samples, group = thinned(points_m[needy], _MOST_TERMINALS)
        samples = needy[samples]
        spread_m = np.zeros(len(samples))
        np.maximum.at(spread_m, group, np.hypot(*(points_m[needy] - points_m[samples][group]).T))
        within_m = np.maximum(self.service_m - _SPARE_M - spread_m, 1.0)
        wanted = self._is_served(samples, None)
        samples, within_m = samples[wanted], within_m[wanted]

        choices = np.union1d(samples, thinned(points_m, _MOST_TERMINALS // 2)[0])
        choices = choices[can_launch(points_m[choices], scenario, area)]
        sites: tuple[Position, ...] = ()
        if not len(choices) or not len(samples):
            return sites, False
        for _ in range(_MOST_CHOICES):
            deadline = Deadline.after(_COVER_TIME_S)
            chosen = choices[fewest_sites(points_m[samples], within_m, points_m[choices], deadline)]
            sites = tuple(map(self._site_at, chosen))
            if not sites:
                break
            homes = (*(area.sites if has_sites else ()), *sites)
            trial = replace(scenario, homes=homes, pads=())
            reach = Reach(trial, build_area(trial))
            failed = ~self._is_served(samples, reach)
            if not failed.any():
                return sites, True
            nearest_m = np.hypot(*(points_m[choices] - points_m[samples[failed], None]).T).min(
                axis=0
            )
            away_m = reach.distance_m(points_m[samples[failed]])
            within_m[failed] = np.maximum(_NEARER * away_m, nearest_m + 1)
        return sites, False

    def _site_at(self, row: int) -> Position:
        """Sites have heights all or none, so it gets the assumed one if the others have theirs."""
        site = self._area.position(self._points_m[row])
        has_heights = any(home.alt_amsl_m is not None for home in self._area.sites)
        return self._area.on_ground(site) if has_heights and not self._scenario.terrain else site

    def _is_served(self, rows: Ints, reach: Reach | None) -> Bools:
        """Whether some place near each terminal is in reach and serves it; None is any battery."""
        served = np.zeros(len(rows), bool)
        for places_m in self._places_near(rows, reach):
            left = np.flatnonzero(~served)
            if reach is None:
                left = left[self._reach.is_open(places_m[left])]
            else:
                needed_s = reach.least_window_s + reach.uncertainty_s(places_m[left])
                left = left[reach.window_s(places_m[left]) >= needed_s]
            served[left] = self._links_hold(places_m[left], rows[left])
        return served

    def _links_hold(self, places_m: Floats, rows: Ints) -> Bools:
        return np.ones(len(rows), bool)

    def _places_near(self, rows: Ints, reach: Reach | None = None) -> Iterator[Floats]:
        """Stations to try for each terminal: above it, towards its nearest site, and round it."""
        points_m = self._points_m[rows]
        yield points_m
        east_m, north_m = ((reach or self._reach).nearest_starts_m(points_m) - points_m).T
        bearings = np.arctan2(east_m, north_m)
        for turn in np.radians([0, 45, -45, 90, -90, 135, -135, 180]):
            heading = np.column_stack([np.sin(bearings + turn), np.cos(bearings + turn)])
            for share in (1, 0.75, 0.5, 0.25) if turn == 0 else (1, 0.5):
                step_m = np.full(len(rows), share * (self._radius_m - 1))
                if turn == 0:
                    step_m = np.minimum(step_m, np.hypot(east_m, north_m))
                yield points_m + step_m[:, None] * heading


def _as_flag(site: Position) -> str:
    return str(site) + ("" if site.alt_amsl_m is None else f",{site.alt_amsl_m:g}")
