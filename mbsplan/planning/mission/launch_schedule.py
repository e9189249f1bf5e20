"""Launch times and holds that give one service window, at a time fixed in advance.

Each station's first UAV launches so that it is there when the window opens, even in the worst
wind. Its last holds so long that it is still there when the window closes, even after the
quickest flight.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from mbsplan.errors import MbsplanError, listing
from mbsplan.planning.mission.flight_path import LONGEST_HOLD_S
from mbsplan.planning.mission.rota import StationRota
from mbsplan.planning.mission.timing import Times
from mbsplan.planning.scenario import Scenario


@dataclass(frozen=True)
class Schedule:
    """By UAV id, in whole seconds from the first launch."""

    launches_s: dict[int, list[float]]
    holds_s: dict[int, float]
    window_start_s: float


def schedule(rotas: Mapping[tuple[int, ...], StationRota]) -> Schedule:
    """Put the stations on one clock. Each key holds the ids of a station's UAVs."""
    start_s = -min(own_s[0] for rota in rotas.values() for own_s in rota.launches_s)
    launches_s, holds_s = {}, {}
    for ids, rota in rotas.items():
        for uav_id, own_s, hold_s in zip(ids, rota.launches_s, rota.holds_s, strict=True):
            launches_s[uav_id] = [float(start_s + launch_s) for launch_s in own_s]
            holds_s[uav_id] = float(hold_s)
    return Schedule(launches_s, holds_s, float(start_s))


def longest_window_s(times: Sequence[Times], scenario: Scenario) -> float:
    """The longest that all these UAVs can serve on one battery, and with one stored hold."""
    storable_s = LONGEST_HOLD_S - max(t.arrival_spread_s for t in times)
    return float(min(*(t.longest_window_s(scenario) for t in times), storable_s))


def battery_fixes(short_s: float, scenario: Scenario) -> list[str]:
    """The flags that make up for a window that is this much too short."""
    enough_s = (scenario.usable_endurance_s + short_s) / (1 - scenario.reserve_percent / 100)
    left_s = math.floor(math.ceil(scenario.service_time_s) - short_s)
    fixes = [f"--endurance {math.ceil(enough_s / 60)}min"]
    if left_s > 0 and not scenario.relief:
        fixes += [f"--service-time {left_s}s", "--relief"]
    return fixes


def no_window(
    times: Mapping[str, Times], needed_s: Mapping[str, float], scenario: Scenario
) -> MbsplanError:
    """The refusal for UAVs, given by name, whose routes leave too short a window."""
    lacks_s = {
        name: round(needed_s[name]) - t.longest_window_s(scenario) for name, t in times.items()
    }
    short = sorted((name for name in lacks_s if lacks_s[name] > 0), key=lambda n: -lacks_s[n])
    if not short:
        return MbsplanError(
            f"the autopilot stores holds of up to {LONGEST_HOLD_S:,} s, which leaves a window of "
            f"{max(longest_window_s(list(times.values()), scenario), 0):,.0f} s; lower "
            "--service-time or --wind, or use --relief"
        )
    fixes = battery_fixes(lacks_s[short[0]], scenario)
    fixes += ["a --home nearer their stations"] + ["less --wind"] * (scenario.wind_m_s > 0)
    return MbsplanError(
        f"no service window of {math.ceil(scenario.service_time_s):,} s fits {battery(scenario)}: "
        f"{listing([f'{name} is {lacks_s[name]:,} s short' for name in short], 5)}. "
        f"What would help: {', '.join(fixes[:-1])} or {fixes[-1]}"
    )


def no_window_at_the_site(short_s: float, scenario: Scenario) -> MbsplanError:
    """The refusal where not even a station right above the pad can be held."""
    fixes = " or ".join(battery_fixes(short_s + 1, scenario))
    wanted = "relief" if scenario.relief else f"service window of {scenario.service_time_s:,.0f} s"
    return MbsplanError(
        f"no {wanted} fits {battery(scenario)}, even right above the launch site. A station there "
        f"needs {fixes}, and one farther out needs more"
    )


def battery(scenario: Scenario) -> str:
    return (
        f"an endurance of {scenario.endurance_s / 60:g} min, less "
        f"{scenario.reserve_percent:g}% reserve, in {scenario.wind_m_s:g} m/s of wind"
    )
