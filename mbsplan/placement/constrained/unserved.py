"""Which terminals no UAV can serve, and why."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mbsplan.arrays import Bools, Ints
from mbsplan.placement.adjust.station_layout import capacity_of, loads_of
from mbsplan.placement.backhaul.detour import Detours
from mbsplan.placement.geometry.cover_test import CoverRadii
from mbsplan.placement.geometry.keep_out import KeepOut
from mbsplan.placement.problem import Placement, Problem


@dataclass(frozen=True, eq=False)
class Screening:
    zone: KeepOut
    """The zones, with any ground that no chain of relays can reach."""
    detours: Detours | None
    servable: Bools
    reasons: dict[str, Ints]
    borderline: bool
    """Whether disks of the bound's radius would reach someone more."""


def screen(problem: Problem) -> Screening:
    """Set aside the terminals that no number of UAVs could serve."""
    points_m, reach = problem.points_m, CoverRadii.of(problem.points_m, problem.radius_m)

    borderline = False

    def too_deep(zone: KeepOut) -> Bools:
        nonlocal borderline
        deep = zone.is_deeper(points_m, reach.build_m)
        borderline |= not zone.is_deeper(points_m[deep], reach.bound_m + 10 * zone.margin_m).all()
        return deep

    zone, detours = KeepOut(problem.keep_out, problem.radius_m), None
    barred = {"capacity": loads_of(problem) > capacity_of(problem)}
    if zone:
        barred["no-fly"] = too_deep(zone)
        if problem.backhaul:
            detours = Detours(problem, problem.backhaul, zone)
            if (geometry := detours.barred()) is not zone.geometry:
                zone = KeepOut(geometry, problem.radius_m)
                barred["backhaul"] = too_deep(zone)
    servable, reasons = np.ones(len(points_m), bool), {}
    for reason, marked in barred.items():
        if len(rows := np.flatnonzero(marked & servable)):
            reasons[reason], servable[rows] = rows, False
    return Screening(zone, detours, servable, reasons, borderline)


def why_unserved(problem: Problem, placement: Placement) -> dict[str, Ints]:
    """The rows of the unserved terminals, each under the first reason that applies to it.

    ``capacity``: heavier than one UAV can serve. ``no-fly``: too deep in a zone. ``backhaul``:
    zones wider than a hop cut it off from every site. ``fleet``: more UAVs would serve it.
    """
    unserved = placement.assignment < 0
    if not unserved.any():
        return {}
    screening = screen(problem)
    reasons = screening.reasons | {"fleet": np.flatnonzero(screening.servable)}
    return {
        reason: rows[unserved[rows]] for reason, rows in reasons.items() if unserved[rows].any()
    }
