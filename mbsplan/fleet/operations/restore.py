"""Put back the parameters and the fence that vehicles had before mbsplan changed them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from mbsplan.errors import InputError, MbsplanError, counted, listing
from mbsplan.fleet.ardupilot.disarmed import while_disarmed
from mbsplan.fleet.ardupilot.parameters import is_close, read_parameters
from mbsplan.fleet.ardupilot.settings_change import plan_change
from mbsplan.fleet.defaults import GCS_ID, TIMEOUT_S
from mbsplan.fleet.link_options import TIMEOUT, system_id
from mbsplan.fleet.mavlink.mission_protocol import download_items, upload_items
from mbsplan.fleet.mavlink.stored_items import MissionType, difference
from mbsplan.fleet.mavlink.tasks import Task, VehicleError
from mbsplan.fleet.mavlink.vehicle_state import Vehicle
from mbsplan.fleet.operations.restore_file import (
    OldFence,
    OldSettings,
    read_old_settings,
    write_old_settings,
)
from mbsplan.fleet.results import Outcome, all_ok, log
from mbsplan.fleet.session import FleetSession
from mbsplan.progress import Progress, silent

_IF_ARMED = "it is armed; land and disarm it"


def restore(
    connections: Any,
    *,
    systems: Iterable[int] | None = None,
    signing_key: str | bytes | None = None,
    gcs_id: int = GCS_ID,
    timeout_s: float = TIMEOUT_S,
    progress: Progress = silent,
) -> tuple[Outcome, ...]:
    """Undo what ``upload`` and ``fly`` changed, on every copter heard or those in ``systems``.

    Each gets back the parameters and the fence that this user's first upload found on it. What
    somebody else has changed since is left. If any vehicle fails, it raises ``MbsplanError``.
    """
    timeout_s = TIMEOUT.read(timeout_s, "--timeout")
    wanted = None if systems is None else {system_id(n, "--system") for n in systems}
    if wanted == set():
        raise InputError("no system is chosen; name at least one, or leave 'systems' out")
    with FleetSession(
        connections, gcs_id=gcs_id, signing_key=signing_key, progress=progress
    ) as session:

        def unheard() -> list[int]:
            return sorted((wanted or set()) - {vehicle.system for vehicle in session.vehicles})

        heard = session.discover(lambda: [f"system {n}" for n in unheard()], timeout_s)
        chosen = [v for v in heard if (v.is_arducopter if wanted is None else v.system in wanted)]
        if not chosen and wanted is None:
            raise MbsplanError("no ArduCopter was heard; check the connection")
        chosen.sort(key=lambda vehicle: vehicle.system)
        tasks = session.run(
            {v: while_disarmed(v, _restore(v), _IF_ARMED) for v in chosen}, "Restoring"
        )
        outcomes = [
            Outcome(None, v.system, v.link, not task.error, str(task.error or task.value))
            for v, task in tasks.items()
        ]
        outcomes += [
            Outcome(None, n, "", False, f"not heard in {timeout_s:g} s") for n in unheard()
        ]
    return all_ok(outcomes, "vehicles were not restored")


def _restore(vehicle: Vehicle) -> Task[str]:
    if vehicle.fault or not vehicle.is_arducopter:
        raise VehicleError(vehicle.fault or "it is not an ArduCopter")
    if (old := read_old_settings(vehicle)) == OldSettings():
        return "nothing to restore: no change to it is recorded for this user on this computer"
    present = yield from read_parameters(vehicle, [value.key for value in old.values])
    if missing := [value.key for value in old.values if value.key not in present]:
        raise VehicleError(f"{listing(missing)} could not be read, so nothing was changed")
    differing = [v for v in old.values if not is_close(present[v.key].value, v.found)]
    wanted = {v.key: v.found for v in differing if v.is_ours(present[v.key].value)}
    left = [str(present[v.key]) for v in differing if v.key not in wanted]
    # Its own kinds of fence are put in force again, even if an earlier try wrote FENCE_TYPE.
    wanted |= {v.key: v.found for v in old.values if v.key == "FENCE_TYPE" and v not in differing}
    change = yield from plan_change(vehicle, wanted)
    fence = ""
    try:
        if old.fence:
            fence = yield from _restore_fence(vehicle, old.fence)
        write_old_settings(vehicle, old.before_writing(change.found, change.writes))
        yield from change.run(vehicle)
    except MbsplanError as error:
        parts = (str(error), fence, change.state(), "run 'mbsplan restore' again")
        raise type(error)("; ".join(filter(None, parts))) from error
    except (GeneratorExit, KeyboardInterrupt):
        log.warning("%s: interrupted; %s; run 'mbsplan restore' again", vehicle, change.state())
        raise
    write_old_settings(vehicle, OldSettings())
    for line in change.changes:
        log.info("%s: changed %s", vehicle, line)
    others = f"left as somebody has since set: {listing(left)}" if left else ""
    count = counted(len(change.changes), "parameter")
    return "; ".join(filter(None, (f"{count} put back", fence, others)))


def _restore_fence(vehicle: Vehicle, old: OldFence) -> Task[str]:
    held = yield from download_items(vehicle, MissionType.FENCE)
    if not difference(old.found, held, MissionType.FENCE):
        return ""
    if not old.is_ours(held):
        return "the fence that somebody has since stored is left"
    yield from upload_items(vehicle, old.found, MissionType.FENCE)
    return "its own fence is stored again" if old.found else "the plan's fence is removed"
