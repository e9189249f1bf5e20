"""Who really serves whom, once every link is checked on the ellipsoid and over the terrain."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.errors import MbsplanError
from mbsplan.placement.problem import Placement
from mbsplan.planning.scenario import Scenario
from mbsplan.planning.stations.radio_links import LinkTest
from mbsplan.radio.link_budget import LinkBudget


def members(assignment: Ints, count: int) -> list[Ints]:
    order = np.argsort(assignment, kind="stable")
    return np.split(order, np.searchsorted(assignment[order], np.arange(count)))[1:]


def serve(
    scenario: Scenario, link: LinkBudget, places: Floats, placement: Placement
) -> tuple[Ints, dict[str, Ints]]:
    """Check every link. A terminal that the terrain cuts off changes station, or is lost."""
    assignment, weights = placement.assignment.copy(), scenario.terminals.weights
    hidden, test = np.zeros(len(assignment), bool), LinkTest(scenario, link)
    for place, rows in zip(places, members(placement.assignment, len(places)), strict=True):
        links = test.measure(place, rows)
        if (links.ground_m > link.radius_m - scenario.position_error_m).any():
            raise MbsplanError(
                f"{scenario.terminals.label(int(rows[links.ground_m.argmax()]))} is out of its "
                "station's range, which is a fault in mbsplan; try another --seed, and report it"
            )
        if scenario.terrain is not None:
            assignment[rows[~links.hold]], hidden[rows] = -1, ~links.in_sight
    lost = np.flatnonzero(assignment != placement.assignment)
    for index, place in enumerate(places):
        if len(lost) and placement.roles[index] == "cell":
            links = test.measure(place, lost)
            hidden[lost] |= ~links.in_sight
            room = (scenario.capacity or math.inf) - weights[assignment == index].sum()
            for row in lost[links.hold]:
                if weights[row] <= room:
                    assignment[row], room = index, room - weights[row]
            lost = lost[assignment[lost] < 0]
    return assignment, {"hidden": lost[hidden[lost]], "range": lost[~hidden[lost]]}


def without_idle(placement: Placement, assignment: Ints) -> Placement:
    """Drop the stations that serve nobody, or make them relays where the backhaul needs them."""
    serving = np.bincount(assignment + 1, minlength=len(placement.centers_m) + 1)[1:] > 0
    needed = serving.copy()
    for station in np.flatnonzero(serving).tolist() if placement.uplinks else ():
        while (station := placement.uplinks[station]) >= 0:
            needed[station] = True
    kept, numbers = np.flatnonzero(needed), np.cumsum(needed) - 1

    def picked(values: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(values[k] for k in kept) if values else ()

    return replace(
        placement,
        centers_m=placement.centers_m[kept],
        assignment=np.append(numbers, -1)[assignment],
        roles=tuple("cell" if serving[k] else "relay" for k in kept),
        channels=tuple(placement.channels[k] if serving[k] else 0 for k in kept),
        uplinks=tuple(k if k < 0 else int(numbers[k]) for k in picked(placement.uplinks)),
        previous=picked(placement.previous),
    )
