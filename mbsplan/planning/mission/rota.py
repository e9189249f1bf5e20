"""Launch times and holds with which aircraft relieve each other at a station, without a break.

An aircraft's turn starts when it is on station even in the worst wind. It ends when its relief's
starts, which is the overlap before it could leave after the quickest flight.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.planning.mission.flight_path import LONGEST_HOLD_S
from mbsplan.planning.mission.timing import Times
from mbsplan.planning.scenario import Scenario

MOST_AIRCRAFT_AT_A_STATION = 12
"""With more, each would spend under a tenth of its time on station."""


@dataclass(frozen=True)
class StationRota:
    """For each aircraft of a station, in whole seconds."""

    holds_s: list[int]
    launches_s: list[list[int]]
    """From the start of the service, so the first is negative."""


def least_window_s(scenario: Scenario, aircraft: int) -> float:
    """How long each of this many aircraft must be able to serve on one battery."""
    if aircraft == 1:
        return math.ceil(scenario.service_time_s)
    overlap_s = math.ceil(scenario.overlap_s)
    once_s = math.ceil(scenario.service_time_s) - overlap_s
    cycle_s = math.ceil(scenario.usable_endurance_s + scenario.turnaround_s)
    return max(math.ceil(min(once_s, cycle_s) / aircraft), 1) + overlap_s


def aircraft_needed(windows_s: Floats, scenario: Scenario) -> Ints:
    """For stations where one battery gives these windows; 0 where no number will do."""
    needed = np.zeros(len(windows_s), np.int64)
    for count in range(MOST_AIRCRAFT_AT_A_STATION if scenario.relief else 1, 0, -1):
        needed[windows_s >= least_window_s(scenario, count)] = count
    return needed


def station_rota(times: Sequence[Times], scenario: Scenario) -> StationRota | None:
    """The turns of a station's aircraft, in the order given; None if they cannot hold it."""
    overlap_s = math.ceil(scenario.overlap_s)
    needed_s = max(math.ceil(scenario.service_time_s) - overlap_s, 1 - overlap_s)
    turns_s = [
        min(t.longest_window_s(scenario), LONGEST_HOLD_S - t.arrival_spread_s) - overlap_s
        for t in times
    ]
    if len(times) == 1:
        if turns_s[0] < needed_s:
            return None
        turns_s = [needed_s]
    elif min(turns_s) < 1:
        return None
    else:
        # The last sortie flies its whole mission too. Shorten all turns, so that it ends in time.
        starts_s = _starts_s(turns_s, needed_s)
        cut_s = min((starts_s[-1] - needed_s) // (len(starts_s) - 1), min(turns_s) - 1)
        if len(starts_s) - 1 > len(times):
            busy_s = max(
                t.longest_flight_s + t.arrival_spread_s + turn_s + overlap_s
                for t, turn_s in zip(times, turns_s, strict=True)
            )
            idle_s = math.floor(sum(turns_s) - busy_s - scenario.turnaround_s)
            if idle_s < 0:
                return None
            # Half of the time to spare is kept for crews that are late.
            cut_s = min(cut_s, idle_s // (2 * (len(times) - 1)))
        turns_s = [turn_s - cut_s for turn_s in turns_s]
    starts_s = _starts_s(turns_s, needed_s)[:-1] if len(times) > 1 else [0]
    return StationRota(
        [s + overlap_s + t.arrival_spread_s for t, s in zip(times, turns_s, strict=True)],
        [
            [start_s - math.ceil(t.latest_arrival_s) for start_s in starts_s[k :: len(times)]]
            for k, t in enumerate(times)
        ],
    )


def _starts_s(turns_s: list[int], needed_s: int) -> list[int]:
    """When each turn starts, and last of all when the last ends. Every aircraft gets one."""
    starts_s = [0, *accumulate(turns_s)]
    while starts_s[-1] < needed_s:
        starts_s.append(starts_s[-1] + turns_s[(len(starts_s) - 1) % len(turns_s)])
    return starts_s


def pooled_bound(times: Sequence[Times], scenario: Scenario) -> int:
    """The fewest aircraft that hold these stations for good if any may fly to any.

    N + ceil(sum of (c + 2g) / (f - 2g)), for N stations, turnaround c, usable flight time f and
    one-way times g (Arribas, Cholvi and Mancuso). As in a rota, 2g is all the flight time that the
    worst wind leaves unfit for service. A service that ends sooner can need fewer aircraft.
    """
    usable_s, turnaround_s = scenario.usable_endurance_s, scenario.turnaround_s
    aways_s = (t.longest_flight_s + t.arrival_spread_s for t in times)
    spares = sum((turnaround_s + away_s) / (usable_s - away_s) for away_s in aways_s)
    return len(times) + math.ceil(spares)
