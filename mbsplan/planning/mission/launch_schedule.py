"""Launch times and holds that give one service window, at a time fixed in advance.

Each UAV launches so that it is on station when the window opens, even in the worst wind, and
holds so long that it is still there when the window closes, even after the quickest flight.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

from mbsplan.errors import MbsplanError, listing
from mbsplan.planning.mission.flight_path import LONGEST_HOLD_S
from mbsplan.planning.mission.timing import Times
from mbsplan.planning.scenario import Scenario


@dataclass(frozen=True)
class Schedule:
    """In whole seconds."""

    launches_s: dict[str, float]
    holds_s: dict[str, float]
    window_start_s: float
    longest_window_s: float


def schedule(times: Mapping[str, Times], scenario: Scenario) -> Schedule:
    """Raises MbsplanError, with the shortfall and what would help, if there is no window."""
    latest_s = {name: math.ceil(t.latest_arrival_s) for name, t in times.items()}
    waits_s = {name: latest_s[name] - math.floor(t.earliest_arrival_s) for name, t in times.items()}
    spare_s = {
        name: math.floor(scenario.usable_endurance_s - t.longest_flight_s) - waits_s[name]
        for name, t in times.items()
    }
    service_s, start_s = math.ceil(scenario.service_time_s), max(latest_s.values())
    storable_s = LONGEST_HOLD_S - max(waits_s.values())
    if min(spare_s.values()) < service_s:
        raise _shortfall({name: service_s - s for name, s in spare_s.items()}, service_s, scenario)
    if storable_s < service_s:
        raise MbsplanError(
            f"the autopilot stores holds of up to {LONGEST_HOLD_S:,} s, which leaves a window of "
            f"{max(storable_s, 0):,} s; lower --service-time or --wind"
        )
    return Schedule(
        {name: float(start_s - arrival_s) for name, arrival_s in latest_s.items()},
        {name: float(service_s + wait_s) for name, wait_s in waits_s.items()},
        float(start_s),
        float(min(*spare_s.values(), storable_s)),
    )


def _shortfall(lacks_s: Mapping[str, int], service_s: int, scenario: Scenario) -> MbsplanError:
    short = sorted((name for name in lacks_s if lacks_s[name] > 0), key=lambda n: -lacks_s[n])
    worst_s = lacks_s[short[0]]
    enough_s = (scenario.usable_endurance_s + worst_s) / (1 - scenario.reserve_percent / 100)
    mends = [f"--endurance {math.ceil(enough_s / 60)}min"]
    mends += [f"--service-time {service_s - worst_s}s"] * (service_s > worst_s)
    mends += ["a --home nearer their stations"] + ["less --wind"] * (scenario.wind_m_s > 0)
    return MbsplanError(
        f"no service window of {service_s:,} s fits an endurance of {scenario.endurance_s / 60:g} "
        f"min with {scenario.reserve_percent:g}% reserve in {scenario.wind_m_s:g} m/s of wind: "
        f"{listing([f'{name} is {lacks_s[name]:,} s short' for name in short], 5)}. "
        f"What would help: {', '.join(mends[:-1])} or {mends[-1]}"
    )
