"""The pre-flight rows for how a copter flies its legs: how fast, and whether it keeps to them."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.fleet.ardupilot.parameters import Settings, read_parameters, value_of
from mbsplan.fleet.loaded_sortie import LoadedSortie
from mbsplan.fleet.mavlink.tasks import Task
from mbsplan.fleet.mavlink.vehicle_state import Vehicle
from mbsplan.fleet.results import Finding
from mbsplan.planning.mission.items import Command

_ASSUMED = {
    "WPNAV_SPEED": 1000.0,
    "WPNAV_SPEED_UP": 250.0,
    "WPNAV_SPEED_DN": 150.0,
    "LAND_SPEED": 50.0,
    "LAND_SPEED_HIGH": 0.0,
    "LAND_ALT_LOW": 1000.0,
    "WPNAV_ACCEL": 250.0,
    "WPNAV_ACCEL_Z": 100.0,
}
"""ArduCopter's defaults, in centimetres and seconds, on which the plan's times rest."""
_ESSENTIAL = ("WPNAV_SPEED", "WPNAV_SPEED_UP", "WPNAV_SPEED_DN", "LAND_SPEED")
_NOTABLE_DELAY_S = 5.0
_CORNER_RADIUS_CM = 200
"""The default WPNAV_RADIUS, by which the safety check lets a corner without a hold be cut."""
_STRAIGHT_COSINE = 0.999


def speed_rows(vehicle: Vehicle, sortie: LoadedSortie) -> Task[list[Finding]]:
    settings = yield from read_parameters(vehicle, _ASSUMED)
    if missing := [key for key in _ESSENTIAL if key not in settings]:
        return [Finding("speeds", "fail", f"{missing[0]} could not be read")]
    own = _ASSUMED | {key: setting.value for key, setting in settings.items()}
    planned_s = _moving_time_s(sortie, _ASSUMED)
    delay_s, odd = _moving_time_s(sortie, own) - planned_s, []
    for key, setting in settings.items():
        alone_s = _moving_time_s(sortie, _ASSUMED | {key: setting.value}) - planned_s
        if abs(alone_s) > _NOTABLE_DELAY_S:
            odd.append(f"{setting}, not {setting.native(_ASSUMED[key]):g}, {_effect(alone_s)}")
    if not odd and abs(delay_s) > _NOTABLE_DELAY_S:
        changed = (str(s) for key, s in settings.items() if s.value != _ASSUMED[key])
        odd.append(f"{' with '.join(changed)} {_effect(delay_s)}")
    doubts = ["; ".join(odd) + ", so the planned times will not hold"] if odd else []
    if (recall_s := _recall_delay_s(sortie, own["WPNAV_SPEED"] / 100)) > _NOTABLE_DELAY_S:
        speed = settings["WPNAV_SPEED"]
        doubts.append(
            f"a recall from BRAKE or GUIDED flies at {speed}, which {_effect(recall_s)}; "
            f"set it to {speed.native(100 * _return_speed_m_s(sortie)):g}"
        )
    scenario = sortie.plan.scenario
    most_s = (scenario.usable_endurance_s + scenario.endurance_s) / 2
    if doubts and sortie.longest_flight_s + delay_s + recall_s > most_s:
        return [
            Finding("speeds", "fail", "; ".join([*doubts, "that spends over half the reserve"]))
        ]
    doubts += [f"{key} could not be read" for key in _ASSUMED if key not in settings]
    if doubts:
        return [Finding("speeds", "warn", "; ".join(doubts))]
    return [Finding("speeds", "ok", "as the plan assumes")]


def speed_corrections(vehicle: Vehicle, sortie: LoadedSortie) -> Task[dict[str, float]]:
    """The mission's own speed for a recall, where that would be notably slower."""
    speed = (yield from read_parameters(vehicle, ["WPNAV_SPEED"])).get("WPNAV_SPEED")
    if speed is None or _recall_delay_s(sortie, speed.value / 100) <= _NOTABLE_DELAY_S:
        return {}
    return {"WPNAV_SPEED": round(100 * _return_speed_m_s(sortie))}


def avoidance_rows(vehicle: Vehicle, sortie: LoadedSortie) -> Task[list[Finding]]:
    """No row unless it may leave its legs. Small boards are built without either avoidance."""
    keys = ["OA_TYPE", "AVD_ENABLE", *["WPNAV_RADIUS"] * _cuts_corners(sortie)]
    return _judge_avoidance((yield from read_parameters(vehicle, keys)))


def _judge_avoidance(settings: Settings) -> list[Finding]:
    rows = []
    if value_of(settings, "OA_TYPE"):
        detail = f"{settings['OA_TYPE']} lets it steer out of its corridor; set it to 0, and reboot"
        rows.append(Finding("avoidance", "fail", detail))
    if value_of(settings, "AVD_ENABLE"):
        detail = f"with {settings['AVD_ENABLE']}, it may leave its corridor for a crewed aircraft"
        rows.append(Finding("ADS-B avoidance", "warn", detail))
    if (radius := settings.get("WPNAV_RADIUS")) and radius.value > _CORNER_RADIUS_CM:
        fix = f"set it to {radius.native(_CORNER_RADIUS_CM):g}, or give each corner a hold"
        rows.append(
            Finding("corners", "fail", f"{radius} cuts corners by more than was checked; {fix}")
        )
    return rows


def _cuts_corners(sortie: LoadedSortie) -> bool:
    """Whether the path turns where the copter does not stop. Only an edited mission does."""
    legs_m = np.diff(sortie.path.local_m(sortie.frame), axis=0)
    headings = legs_m / np.maximum(np.linalg.norm(legs_m, axis=1, keepdims=True), 1e-9)
    turns = (headings[:-1] * headings[1:]).sum(axis=1) < _STRAIGHT_COSINE
    return bool((turns & np.isnan(sortie.path.hold_s[1:-1])).any())


def _effect(delay_s: float) -> str:
    return f"{'adds' if delay_s > 0 else 'saves'} up to {abs(delay_s):,.0f} s"


def _sets_its_speed(sortie: LoadedSortie) -> bool:
    changes = (item.params for item in sortie.mission if item.command == Command.DO_CHANGE_SPEED)
    return any(kind < 2 and speed > 0 for kind, speed, *_ in changes)


def _moving_time_s(sortie: LoadedSortie, values: Mapping[str, float]) -> float:
    """A rough time for the whole path, good for differences between two sets of parameters."""

    def metres(key: str) -> float:
        return max(abs(values[key]), 1) / 100

    def legs_s(lengths_m: Floats, speed_m_s: float, acceleration: float) -> float:
        peak_m_s = np.clip(np.sqrt(lengths_m * acceleration), 1e-6, speed_m_s)
        return float((lengths_m / peak_m_s + peak_m_s / acceleration).sum())

    path = sortie.path
    stops = ~np.isnan(path.hold_s)
    along_m = np.r_[0, np.hypot(*np.diff(sortie.points_m, axis=0).T).cumsum()]
    *rises_m, landing_m = np.diff(path.alt_amsl_m)
    up_m, down_m = np.maximum(rises_m, 0), np.maximum(np.negative(rises_m), 0)
    speed_m_s = _return_speed_m_s(sortie) if _sets_its_speed(sortie) else metres("WPNAV_SPEED")
    slow_m = min(abs(landing_m), max(metres("LAND_ALT_LOW"), 1.0))
    high = "LAND_SPEED_HIGH" if values["LAND_SPEED_HIGH"] > 0 else "WPNAV_SPEED_DN"
    return float(
        legs_s(np.diff(along_m[stops]), speed_m_s, metres("WPNAV_ACCEL"))
        + legs_s(up_m, metres("WPNAV_SPEED_UP"), metres("WPNAV_ACCEL_Z"))
        + legs_s(down_m, metres("WPNAV_SPEED_DN"), metres("WPNAV_ACCEL_Z"))
        + (abs(landing_m) - slow_m) / max(metres(high), metres("LAND_SPEED"))
        + slow_m / metres("LAND_SPEED")
    )


def _return_speed_m_s(sortie: LoadedSortie) -> float:
    return float(sortie.path.speeds_m_s[-1, 0])


def _recall_delay_s(sortie: LoadedSortie, own_speed_m_s: float) -> float:
    """Entering AUTO anew forgets the mission's DO_CHANGE_SPEED. This is for the whole return."""
    if not _sets_its_speed(sortie):
        return 0.0
    return_m = np.hypot(*np.diff(sortie.points_m[sortie.path.station or 0 :], axis=0).T).sum()
    return max(float(return_m) * (1 / max(own_speed_m_s, 0.2) - 1 / _return_speed_m_s(sortie)), 0.0)
