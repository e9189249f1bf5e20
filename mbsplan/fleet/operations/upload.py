"""Put one sortie on its vehicle: the mission, the fence and, if asked, the settings."""

from __future__ import annotations

from typing import TypeVar, cast

from mbsplan.errors import counted
from mbsplan.fleet.ardupilot.failsafes import FAILSAFES, corrections
from mbsplan.fleet.ardupilot.fence_check import ABOVE_HOME, CEILING_FRAME
from mbsplan.fleet.ardupilot.parameters import read_parameters, write_parameters
from mbsplan.fleet.ardupilot.settings import fitting_settings
from mbsplan.fleet.loaded_sortie import LoadedSortie
from mbsplan.fleet.mavlink.mission_protocol import ensure_items
from mbsplan.fleet.mavlink.stored_items import MissionType, fence_items
from mbsplan.fleet.mavlink.tasks import Task, VehicleError, wait_beats
from mbsplan.fleet.mavlink.vehicle_state import Vehicle
from mbsplan.fleet.results import log

T = TypeVar("T")


def load(vehicle: Vehicle, sortie: LoadedSortie, *, fence: bool, set_parameters: bool) -> Task[str]:
    """Gives what the vehicle is now proven to hold, in words."""
    stores = {MissionType.MISSION: sortie.mission}
    if fence:
        stores[MissionType.FENCE] = fence_items(sortie.uav.fence)
    for store, items in stores.items():
        yield from _while_disarmed(vehicle, ensure_items(vehicle, items, store))
    held = " and ".join(counted(len(items), f"{s.noun} item") for s, items in stores.items())
    if not set_parameters:
        return f"{held} read back"
    count = yield from _while_disarmed(vehicle, _fit_settings(vehicle, sortie, fence))
    return f"{held} read back; {counted(count, 'parameter')} changed"


def _while_disarmed(vehicle: Vehicle, task: Task[T]) -> Task[T]:
    """Nothing is changed under a vehicle that somebody has armed in the meantime."""
    message = None
    while not vehicle.armed:
        try:
            wake_s = task.send(message)
        except StopIteration as stop:
            return cast(T, stop.value)
        message = yield wake_s
    raise VehicleError(
        "it was armed during the upload, so its mission may be incomplete; disarm it"
    )


def _fit_settings(vehicle: Vehicle, sortie: LoadedSortie, fence: bool) -> Task[int]:
    wanted = fitting_settings(sortie.plan, sortie.uav, sortie.mission)
    if not fence:
        wanted = {key: value for key, value in wanted.items() if not key.startswith("FENCE_")}
    elif vehicle.version >= (4, 7):
        wanted[CEILING_FRAME] = ABOVE_HOME
    before = yield from read_parameters(vehicle, [*wanted, *FAILSAFES])
    wanted |= corrections(before)
    changed = [key for key in wanted if key not in before or before[key].value != wanted[key]]
    # ArduCopter takes up FENCE_TYPE only at the moment when FENCE_ENABLE changes.
    switch = {"FENCE_ENABLE": wanted.pop("FENCE_ENABLE")} if fence else {}
    if "FENCE_TYPE" in changed:
        yield from write_parameters(vehicle, {"FENCE_ENABLE": 0})
        yield from wait_beats(vehicle, 2)
    yield from write_parameters(vehicle, {key: wanted[key] for key in changed if key in wanted})
    yield from write_parameters(vehicle, switch)
    for key in changed:
        log.info("%s: %s changed to %g", sortie.uav.name, before[key], (wanted | switch)[key])
    return len(changed)
