"""How many batteries and chargers keep a site's aircraft flying."""

from __future__ import annotations

import heapq
from collections.abc import Iterable

from mbsplan.planning.scenario import Scenario


def batteries_and_chargers(
    flights_s: Iterable[tuple[float, float]], scenario: Scenario
) -> tuple[int, int]:
    """For flights given by their launch and their latest landing.

    A battery must be full when the turnaround before its flight starts, and is put on a charger
    when it lands, if it is to fly again.
    """
    charge_s = scenario.charge_time_s or 0.0
    landed_s: list[float] = []  # A heap with one entry for each battery.
    charged_from_s = []
    for launch_s, landing_s in sorted(flights_s):
        if landed_s and landed_s[0] + charge_s <= launch_s - scenario.turnaround_s:
            charged_from_s.append(heapq.heappop(landed_s))
        heapq.heappush(landed_s, landing_s)
    free_at_s: list[float] = []  # A heap with one entry for each charger.
    for start_s in sorted(charged_from_s):
        if free_at_s and free_at_s[0] <= start_s:
            heapq.heappop(free_at_s)
        heapq.heappush(free_at_s, start_s + charge_s)
    return len(landed_s), len(free_at_s)
