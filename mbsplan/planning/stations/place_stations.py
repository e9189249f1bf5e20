"""Placement alone: from a scenario to stations, and the terminals that each really serves."""

from __future__ import annotations

from mbsplan.errors import MbsplanError
from mbsplan.planning.mission.timing import require_headway
from mbsplan.planning.plan import Coverage
from mbsplan.planning.scenario import Scenario
from mbsplan.planning.site.operating_area import build_area
from mbsplan.planning.site.reach import Reach
from mbsplan.planning.stations.station_search import StationSearch
from mbsplan.progress import Progress, silent


def plan_coverage(scenario: Scenario, *, progress: Progress = silent) -> Coverage:
    """Place the stations, without planning any flight.

    Every served terminal's link holds from anywhere within the position error of its station:
    on the ellipsoid, over the terrain, and after rounding to MAVLink's 1e-7 degrees. The battery
    counts only if the scenario gives an endurance, or asks for relief.
    """
    area, reach = build_area(scenario), None
    if scenario.endurance_is_given or scenario.relief:
        require_headway(scenario)
        reach = Reach(scenario, area)
    coverage = StationSearch(scenario, area, progress).run(reach, is_last=True)
    if not coverage.stations:
        causes = "; ".join(group.explanation for group in coverage.unserved)
        is_hidden = any(group.reason == "hidden" for group in coverage.unserved)
        fix = "raise --altitude" if is_hidden else "ease that constraint"
        raise MbsplanError(f"no terminal can be served ({causes}); {fix}")
    return coverage
