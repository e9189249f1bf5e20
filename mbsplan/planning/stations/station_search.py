"""The search for a scenario's stations, which the planner can run again with a narrower reach."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from mbsplan.planning.plan import Coverage
from mbsplan.planning.scenario import Scenario
from mbsplan.planning.site.operating_area import OperatingArea
from mbsplan.planning.stations.place_stations import cover_region
from mbsplan.progress import Progress, silent


class StationSearch:
    def __init__(
        self, scenario: Scenario, area: OperatingArea, progress: Progress = silent
    ) -> None:
        self._scenario, self._area, self._progress = scenario, area, progress

    def run(self, reach: Any = None) -> Coverage:
        """The stations within ``reach``. With None, the battery is ignored."""
        area = self._area if reach is None else replace(self._area, keep_out=reach.keep_out)
        return cover_region(self._scenario, area, self._progress)
