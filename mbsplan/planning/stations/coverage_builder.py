"""From a placement in the plane to the stations of a plan, on the ellipsoid."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mbsplan.arrays import Floats, Ints, frozen
from mbsplan.errors import listing
from mbsplan.geo.frame import distance_m
from mbsplan.placement.adjust.station_layout import groups
from mbsplan.placement.problem import Placement
from mbsplan.planning.plan import EXPLANATIONS, Coverage, Station, Unserved, uav_name
from mbsplan.planning.scenario import Scenario
from mbsplan.planning.site.operating_area import OperatingArea, zones_over
from mbsplan.planning.stations.area_samples import area_notes
from mbsplan.planning.stations.radio_links import LinkTest, hover_places
from mbsplan.radio.link_budget import LinkBudget


def build_coverage(
    scenario: Scenario,
    area: OperatingArea,
    link: LinkBudget,
    placement: Placement,
    reasons: dict[str, Ints],
) -> Coverage:
    """``placement`` assigns all the scenario's terminals, and ``reasons`` lists the unserved.

    Its ``previous`` counts in ``scenario.previous_stations``.
    """
    test, ids = LinkTest(scenario, link), _ids(scenario, placement)
    places = hover_places(scenario, area, placement.centers_m)
    stations = tuple(_stations(scenario, test, placement, places, ids))
    notes = [*link.warnings, *test.warnings, *area_notes(scenario)]
    if idle := [uav_name(s.uav_id) for s in stations if s.role == "cell" and not s.terminal_count]:
        notes.append(f"nobody is served by {listing(idle)}; your stations are kept all the same")
    if placement.interrupted:
        notes.append("the search was interrupted, so this is the best placement found until then")
    order = np.argsort(ids)
    new_index = np.append(
        np.argsort(order), -1
    )  # The last entry takes -1, the unserved, to itself.
    spiral_m = np.empty((0, 2)) if placement.spiral_m is None else placement.spiral_m
    return Coverage(
        link=link,
        sites=area.sites,
        stations=tuple(stations[index] for index in order),
        assignment=frozen(new_index[placement.assignment], np.int64),
        unserved=tuple(
            Unserved(reason, _explanation(scenario, area, reason, rows), tuple(rows.tolist()))
            for reason, rows in reasons.items()
            if len(rows)
        ),
        lower_bound=placement.lower_bound,
        optimal=placement.optimal,
        spiral=tuple(map(tuple, np.transpose(area.frame.to_wgs84(spiral_m)).round(7).tolist())),
        coverage_curve=placement.coverage_curve,
        stood_down=tuple(sorted({earlier.id for earlier in scenario.previous} - set(ids))),
        notes=tuple(notes),
    )


def _explanation(scenario: Scenario, area: OperatingArea, reason: str, rows: Ints) -> str:
    zones = zones_over(scenario, area, rows) if reason == "no-fly" and scenario.no_fly else ""
    return EXPLANATIONS[reason] + (f": {zones}" if zones else "")


def _ids(scenario: Scenario, placement: Placement) -> list[int]:
    """A UAV of the earlier plan keeps its id, and no new one takes an id of that plan."""
    ids, last = [], max((earlier.id for earlier in scenario.previous), default=0)
    earlier = scenario.previous_stations
    for index in placement.previous or [-1] * len(placement.centers_m):
        last += index < 0
        ids.append(last if index < 0 else earlier[index].id)
    return ids


def _stations(
    scenario: Scenario, test: LinkTest, placement: Placement, places: Floats, ids: list[int]
) -> Iterator[Station]:
    earlier = {uav.id: uav.station for uav in scenario.previous_stations}
    served = np.flatnonzero(placement.assignment >= 0)
    links = test.measure(places[placement.assignment[served]], served)
    for index, own in enumerate(groups(placement.assignment[served], len(places))):
        lat, lon, alt_amsl_m = places[index].tolist()
        before = earlier.get(ids[index])
        uplink = placement.uplinks[index] if placement.uplinks else None
        moved_m = float(distance_m(lat, lon, before.lat, before.lon)) if before else None
        yield Station(
            uav_id=ids[index],
            lat=lat,
            lon=lon,
            role=placement.roles[index],
            channel=placement.channels[index],
            terminal_count=len(own),
            weight=float(scenario.terminals.weights[served[own]].sum()),
            farthest_m=round(float(links.ground_m[own].max(initial=0)), 2),
            margin_db=round(float(links.spare_db[own].min()), 2) + 0.0 if len(own) else None,
            uplink_uav_id=ids[uplink] if uplink is not None and uplink >= 0 else None,
            uplink_site=-1 - uplink if uplink is not None and uplink < 0 else None,
            moved_m=None if moved_m is None else round(moved_m, 2),
            alt_amsl_m=alt_amsl_m,
        )
