"""Route a whole fleet, giving up earlier pads that are in the way, and say who has no route."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mbsplan.errors import MbsplanError
from mbsplan.placement.effort import Deadline
from mbsplan.planning.plan import Coverage, uav_name
from mbsplan.planning.routing.approach import Approaches, NoRoute
from mbsplan.planning.routing.corridors import Router
from mbsplan.planning.routing.pad_choice import Pads
from mbsplan.planning.routing.reserved_airspace import Route
from mbsplan.planning.scenario import Scenario
from mbsplan.planning.site.operating_area import OperatingArea
from mbsplan.planning.site.reach import Reach
from mbsplan.progress import Progress


@dataclass(frozen=True, eq=False)
class Routing:
    """By UAV id."""

    pads: Pads
    routes: dict[int, Route]
    unrouted: dict[int, NoRoute]
    """Why the others have none, the hardest case first."""
    grid_searches: int
    """The work that routing over terrain took."""


def route_fleet(
    scenario: Scenario,
    area: OperatingArea,
    coverage: Coverage,
    reach: Reach,
    deadline: Deadline,
    progress: Progress,
) -> Routing:
    """A route to each hover point that has one."""
    while True:
        approaches = Approaches(scenario, area, coverage, reach)
        router, ids = Router(scenario, area, approaches), np.array(approaches.ids)
        bound = {earlier.id for earlier in scenario.previous} & set(approaches.ids)
        router.route_all((150 + 4 * len(ids)) // (3 if bound else 1), deadline, progress)
        missing = [uav for uav in range(len(ids)) if uav not in router.routes]
        if not missing or not bound:
            break
        # Earlier pads are in the way. Let the UAVs that had most trouble take others.
        troubled = {*ids[missing], *ids[router.failures > router.failures.max() / 3]}
        freed = bound & troubled or bound
        kept = tuple(earlier for earlier in scenario.previous if earlier.id not in freed)
        scenario = replace(scenario, previous=kept)
    unrouted = {
        approaches.ids[uav]: approaches.blocked.get(uav)
        or NoRoute(
            "corridor",
            MbsplanError(
                f"found no corridor {scenario.gap_m:g} m clear of the others to "
                f"{uav_name(ids[uav])}'s station at "
                f"{area.position(approaches.stations_m[uav, :2])}; "
                f"{more_room(scenario)}"
            ),
        )
        for uav in sorted(missing, key=lambda uav: -router.failures[uav])
    }
    routes = {approaches.ids[uav]: route for uav, route in sorted(router.routes.items())}
    return Routing(approaches.pads, routes, unrouted, approaches.grid_searches)


def more_room(scenario: Scenario) -> str:
    """What to do where the corridors leave none."""
    pads = "space the pads wider or add some" if scenario.pads else "add a --home"
    return f"{pads}, lower --separation or --floor, or raise --ceiling"
