"""The pre-flight rows for the battery: its charge, and whether its failsafes can and will act."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mbsplan.fleet.ardupilot.failsafes import (
    BRAKE,
    FLIES_RTL,
    FLIES_SMART_RTL,
    HOVERS,
    LANDS,
    RETURNS,
    UNKNOWN_ACTION,
    USE_RETURN_PATH,
)
from mbsplan.fleet.ardupilot.parameters import Settings, read_parameters, value_of
from mbsplan.fleet.ardupilot.settings import RETURN_PATH
from mbsplan.fleet.loaded_sortie import LoadedSortie
from mbsplan.fleet.mavlink.tasks import Task, wait_until
from mbsplan.fleet.mavlink.vehicle_state import Vehicle
from mbsplan.fleet.results import Finding

_LAND = 1
_ACTIONS = {
    _LAND: LANDS,
    2: FLIES_RTL,
    3: FLIES_SMART_RTL,
    4: FLIES_SMART_RTL,
    5: "stops its motors",
}
"""Those that leave the corridor."""
_LEVELS = {"LOW": "low battery", "CRT": "critical battery"}
_PER_MONITOR = ("FS_LOW_ACT", "FS_CRT_ACT", "LOW_VOLT", "LOW_MAH", "CRT_VOLT", "CRT_MAH")
_FIRST_MONITOR = tuple(f"BATT_{key}" for key in ("MONITOR", "CAPACITY", "LOW_TIMER", *_PER_MONITOR))
_OTHER_MONITORS = tuple(f"BATT{number}" for number in range(2, 10))

_FULL_CELL_V = 4.36
"""Just over what any lithium cell is charged to. A charged pack's voltage then gives its cells."""
_EMPTY_CELL_V = {"LOW": 3.2, "CRT": 2.8}
"""A threshold under this is reached too late for a flight home or, if critical, for a landing."""
_LOW_CELL_V = 3.5
"""ArduCopter's default of 10.5 V is this for three cells."""
_LEAST_PACK_V = 5.5
"""Up to this, the autopilot is running on USB."""
_MOST_CHARGE = (3.0, 3.3, 3.5, 3.7, 3.9, 4.05), (0, 15, 35, 60, 80, 100)
"""Volts of a cell at rest, and the percentage left. Generous: a LiPo holds far less than this."""
_LOW_TIMER_S = 10
_STATUS_WITHIN_S = 10.0


def charge_row(vehicle: Vehicle, sortie: LoadedSortie) -> Finding:
    scenario, percent = sortie.plan.scenario, vehicle.battery_percent
    flight = _flight_percent(sortie)
    need = f"the flight may take {flight:.0f}%, and the reserve is {scenario.reserve_percent:g}%"
    if percent is None:
        return Finding("battery", "warn", f"it reports no charge, so check it yourself: {need}")
    volts = _volts(vehicle)
    detail = f"{percent}%, {volts:.1f} V; {need}"
    # The autopilot counts from 100% at every boot, whatever pack is put in.
    if (cells := _cells(volts)) and (
        most := int(np.interp(volts / cells, *_MOST_CHARGE))
    ) < percent:
        detail = (
            f"it reads {percent}%, but {cells} cells at {volts:.1f} V hold at most {most}%; {need}"
        )
        percent = most
    if percent < flight + scenario.reserve_percent / 2:
        return Finding("battery", "fail", f"{detail}; charge it")
    # A full battery reads 99% once the autopilot has drawn anything at all.
    if percent + 1 < flight + scenario.reserve_percent:
        return Finding("battery", "warn", detail)
    return Finding("battery", "ok", detail)


def battery_failsafe_rows(vehicle: Vehicle, sortie: LoadedSortie) -> Task[list[Finding]]:
    pack = yield from _read_pack(vehicle)
    rows = [_judge(pack, sortie, level) for level in _LEVELS]
    return rows + [row for _, row in _other_monitors(pack.settings)]


def battery_corrections(vehicle: Vehicle, sortie: LoadedSortie) -> Task[dict[str, float]]:
    """The return path as the action, and a low threshold that this pack can reach."""
    pack = yield from _read_pack(vehicle)
    wanted: dict[str, float] = {"BATT_FS_LOW_ACT": RETURN_PATH}
    if "BATT_FS_CRT_ACT" in pack.settings and _judge(pack, sortie, "CRT").result == "fail":
        wanted["BATT_FS_CRT_ACT"] = RETURN_PATH
    wanted |= {
        key: RETURN_PATH for key, row in _other_monitors(pack.settings) if row.result == "fail"
    }
    if pack.cells and not pack.triggers("LOW"):
        if pack.value("LOW_TIMER") <= 0:
            wanted["BATT_LOW_TIMER"] = _LOW_TIMER_S
        low_v = _LOW_CELL_V * pack.cells
        # ArduCopter refuses to arm under the threshold, or if the critical one is the higher.
        if not pack.can_reach("LOW") and pack.value("CRT_VOLT") < low_v < pack.volts:
            wanted["BATT_LOW_VOLT"] = low_v
    return wanted


def _volts(vehicle: Vehicle) -> float:
    status = vehicle.latest.get("SYS_STATUS")
    return status.voltage_battery / 1000 if status and status.voltage_battery != 65_535 else 0.0


def _cells(volts: float) -> int:
    return math.ceil(volts / _FULL_CELL_V) if volts > _LEAST_PACK_V else 0


def _flight_percent(sortie: LoadedSortie) -> float:
    return 100 * sortie.longest_flight_s / sortie.plan.scenario.endurance_s


@dataclass(frozen=True)
class _Pack:
    """The battery on the first monitor. A level is ``LOW`` or ``CRT``."""

    settings: Settings
    volts: float
    has_current: bool
    percent: int | None

    def value(self, key: str) -> float:
        return value_of(self.settings, f"BATT_{key}")

    @property
    def cells(self) -> int:
        """0 if no pack is measured."""
        return _cells(self.volts) if self.value("MONITOR") else 0

    def can_reach(self, level: str) -> bool:
        least_v = _EMPTY_CELL_V[level] * self.cells
        return bool(self.cells) and self.value(f"{level}_VOLT") >= least_v - 1e-3

    def fires_by_voltage(self, level: str) -> bool:
        return self.can_reach(level) and self.value("LOW_TIMER") > 0

    def fires_by_charge(self, level: str) -> bool:
        return bool(self.value("MONITOR")) and self.has_current and self.value(f"{level}_MAH") > 0

    def triggers(self, level: str) -> str:
        """What sets that failsafe off in time, in words; nothing if it cannot fire."""
        found = []
        if self.fires_by_voltage(level):
            volts = self.value(f"{level}_VOLT")
            found.append(
                f"at {volts:g} V ({volts / self.cells:.1f} V for each of {self.cells} cells)"
            )
        if self.fires_by_charge(level):
            found.append(f"with {self.value(f'{level}_MAH'):,.0f} mAh left")
        return " or ".join(found)

    def why_idle(self, level: str) -> str:
        if not self.value("MONITOR"):
            return "BATT_MONITOR is 0; set up a battery monitor, and reboot"
        if not self.cells:
            return f"its monitor reads {self.volts:.1f} V; connect the battery"
        if self.can_reach(level):
            return f"BATT_LOW_TIMER is 0; set it to {_LOW_TIMER_S}"
        volts = self.value(f"{level}_VOLT")
        cause = (
            f"BATT_{level}_VOLT is {volts:g}, on a pack of {self.cells} cells at {self.volts:.1f} V"
        )
        if level == "LOW":
            return f"{cause}; set it to {_LOW_CELL_V * self.cells:g}, as --set-parameters does"
        return f"{cause}; raise it"


def _read_pack(vehicle: Vehicle) -> Task[_Pack]:
    switches = [f"{prefix}_MONITOR" for prefix in _OTHER_MONITORS]
    settings = yield from read_parameters(vehicle, [*_FIRST_MONITOR, *switches])
    fitted = [prefix for prefix in _OTHER_MONITORS if value_of(settings, f"{prefix}_MONITOR")]
    keys = [f"{prefix}_{key}" for prefix in fitted for key in _PER_MONITOR]
    settings |= yield from read_parameters(vehicle, keys)
    yield from wait_until(vehicle, lambda: "SYS_STATUS" in vehicle.latest, _STATUS_WITHIN_S)
    status = vehicle.latest.get("SYS_STATUS")
    return _Pack(
        settings,
        volts=_volts(vehicle),
        has_current=status is not None and status.current_battery != -1,
        percent=vehicle.battery_percent,
    )


def _judge(pack: _Pack, sortie: LoadedSortie, level: str) -> Finding:
    name, key = _LEVELS[level], f"BATT_FS_{level}_ACT"
    if key not in pack.settings:
        return Finding(name, "fail", f"{key} could not be read")
    setting, action = pack.settings[key], int(pack.settings[key].value)
    if action == 0 and level == "CRT":
        return Finding(name, "ok", f"{setting}: the flight goes on")
    if action == 0:
        idle = "" if pack.triggers(level) else f". Also, {pack.why_idle(level)}"
        detail = f"{setting}: nothing brings it home early; {USE_RETURN_PATH}{idle}"
        return Finding(name, "warn", detail)
    if action not in (RETURN_PATH, BRAKE):
        detail = f"{setting}: {_ACTIONS.get(action, UNKNOWN_ACTION)}"
        if level == "CRT" and action == _LAND:  # Better than falling.
            return Finding(name, "warn", f"{detail}, as a last resort")
        return Finding(name, "fail", f"{detail}; {USE_RETURN_PATH}")
    if not (triggers := pack.triggers(level)):
        return Finding(name, "warn", f"{setting} never fires in time: {pack.why_idle(level)}")
    # ArduCopter drops an action that ranks below an earlier one, and ranks these two below 0.
    low_action = pack.settings.get("BATT_FS_LOW_ACT")
    if level == "CRT" and low_action and low_action.value not in (RETURN_PATH, BRAKE):
        detail = f"{setting} is ignored once {low_action} has fired; set that to {RETURN_PATH}"
        return Finding(name, "warn", detail)
    if action == BRAKE:
        return Finding(name, "warn", f"{setting}: {HOVERS}; {USE_RETURN_PATH}")
    detail = f"{setting}: {RETURNS} {triggers}"
    if doubt := _ill_timed(pack, sortie, level):
        return Finding(name, "warn", f"{detail}, {doubt}")
    return Finding(name, "ok", detail)


def _ill_timed(pack: _Pack, sortie: LoadedSortie, level: str) -> str:
    """Whether a threshold of charge comes before the mission's end, or too late for the return."""
    if not pack.fires_by_charge(level) or pack.value("CAPACITY") <= 0:
        return ""
    left_percent = 100 * pack.value(f"{level}_MAH") / pack.value("CAPACITY")
    scenario = sortie.plan.scenario
    return_percent = 100 * (sortie.longest_flight_s - sortie.hold_s) / 2 / scenario.endurance_s
    at_departure_percent = (pack.percent or 100) - _flight_percent(sortie) + return_percent
    if left_percent > at_departure_percent:
        return f"which may come before its service ends; check {pack.settings['BATT_CAPACITY']}"
    if level == "LOW" and left_percent < return_percent and not pack.fires_by_voltage(level):
        least = math.ceil(pack.value("CAPACITY") * return_percent / 100)
        return f"but the return takes about {least:,} mAh; raise BATT_LOW_MAH"
    return ""


def _other_monitors(settings: Settings) -> Iterator[tuple[str, Finding]]:
    """Each action on a further battery that would do harm, with its parameter."""
    for prefix in (p for p in _OTHER_MONITORS if value_of(settings, f"{p}_MONITOR")):
        for level, level_name in _LEVELS.items():
            name, key = f"{level_name} {prefix[-1]}", f"{prefix}_FS_{level}_ACT"
            if key not in settings:
                yield key, Finding(name, "fail", f"{key} could not be read")
                continue
            setting, action = settings[key], int(settings[key].value)
            is_set = any(value_of(settings, f"{prefix}_{level}_{unit}") for unit in ("VOLT", "MAH"))
            if not is_set or action == RETURN_PATH:
                continue
            if action == 0:
                detail = f"once {setting} has fired, action {RETURN_PATH} of any battery is ignored"
                yield key, Finding(name, "warn", f"{detail}; {USE_RETURN_PATH}")
            else:
                effect = HOVERS if action == BRAKE else _ACTIONS.get(action, UNKNOWN_ACTION)
                is_mild = action == BRAKE or (level == "CRT" and action == _LAND)
                detail = f"{setting}: {effect}; {USE_RETURN_PATH}"
                yield key, Finding(name, "warn" if is_mild else "fail", detail)
