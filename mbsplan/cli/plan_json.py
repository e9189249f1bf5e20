"""What ``place --json`` and ``mission --json`` print."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mbsplan.planning.plan import Coverage, Plan, Station
    from mbsplan.planning.scenario import Scenario


def coverage_json(scenario: Scenario, coverage: Coverage) -> dict[str, Any]:
    return {
        "terminal_count": len(scenario.terminals),
        "served_count": sum(station.terminal_count for station in coverage.stations),
        "total_weight": float(scenario.terminals.weights.sum()),
        "served_weight": sum(station.weight for station in coverage.stations),
        "radius_m": coverage.link.radius_m,
        "altitude_m": scenario.altitude_m,
        "environment": coverage.link.environment,
        "terrain_loss": scenario.terrain_model if scenario.terrain else None,
        "lower_bound": coverage.lower_bound,
        "candidate_bound": coverage.candidate_bound or None,
        "optimal": coverage.optimal,
        "stations": [_station(scenario, station) for station in coverage.stations],
        "unserved": [asdict(group) for group in coverage.unserved],
        "coverage_curve": coverage.coverage_curve,
        "stood_down": coverage.stood_down,
        "warnings": [*scenario.terminals.warnings, *scenario.warnings, *coverage.notes],
        "assignment": coverage.assignment.tolist(),
    }


def _station(scenario: Scenario, station: Station) -> dict[str, Any]:
    fields = asdict(station)
    if metres := scenario.plain_metres(station.lat, station.lon):
        fields["x_m"], fields["y_m"] = metres
    return fields


def plan_json(plan: Plan) -> dict[str, Any]:
    uavs = [
        {
            "id": uav.id,
            "mission_file": uav.mission_file,
            "station": plan.station_index[uav.id],
            "pad": asdict(uav.pad),
            "launch_s": uav.launch_s,
        }
        for uav in plan.uavs
    ]
    return coverage_json(plan.scenario, plan.coverage) | {
        "window_start_s": plan.window_start_s,
        "service_time_s": plan.scenario.service_time_s,
        "longest_window_s": plan.longest_window_s,
        "uavs": uavs,
        "sorties": [asdict(sortie) for sortie in plan.sorties],
        "pooled_bound": plan.pooled_bound,
        "supplies": [asdict(supplies) for supplies in plan.supplies],
        "checks": [asdict(check) for check in plan.checks],
        "notes": plan.notes,
    }
