"""Put one sortie on its vehicle: the mission, the fence and, if asked, the settings."""

from __future__ import annotations

from collections.abc import Collection

from mbsplan.errors import MbsplanError, counted
from mbsplan.fleet.ardupilot.battery_check import battery_corrections, battery_failsafe_rows
from mbsplan.fleet.ardupilot.disarmed import while_disarmed
from mbsplan.fleet.ardupilot.failsafes import link_loss_corrections
from mbsplan.fleet.ardupilot.fence_check import fence_corrections
from mbsplan.fleet.ardupilot.navigation_check import speed_corrections
from mbsplan.fleet.ardupilot.parameters import RENAMED
from mbsplan.fleet.ardupilot.settings_change import SettingsChange, plan_change
from mbsplan.fleet.loaded_sortie import LoadedSortie
from mbsplan.fleet.mavlink.mission_protocol import download_items, upload_items
from mbsplan.fleet.mavlink.stored_items import MissionType, difference, fence_items
from mbsplan.fleet.mavlink.tasks import Task
from mbsplan.fleet.mavlink.vehicle_state import Vehicle
from mbsplan.fleet.operations.restore_file import read_old_settings, write_old_settings
from mbsplan.fleet.results import log

_CORRECTIONS = (battery_corrections, link_loss_corrections, speed_corrections)
"""Each gives the values that --set-parameters writes for its rows of the pre-flight table."""
_IF_ARMED = "it was armed during the upload, so its mission may be incomplete; disarm it"
_TO_UNDO = "upload again to finish, or 'mbsplan restore' puts the old settings back"


def load(
    vehicle: Vehicle,
    sortie: LoadedSortie,
    *,
    fence: bool,
    set_parameters: bool,
    keep: Collection[str] = (),
    save_old: bool = True,
) -> Task[str]:
    """Gives what the vehicle is now proven to hold, in words.

    The parameters in ``keep`` are not written. With ``save_old``, whatever is replaced of the
    fence and the parameters is saved for ``restore`` first, and each change is logged.
    """
    upload = _Upload(vehicle, sortie, save_old)
    return while_disarmed(vehicle, upload.run(fence, set_parameters, keep), _IF_ARMED)


class _Upload:
    def __init__(self, vehicle: Vehicle, sortie: LoadedSortie, save_old: bool) -> None:
        self._vehicle, self._sortie, self._save_old = vehicle, sortie, save_old
        self._replaced_own_fence = False
        self._change: SettingsChange | None = None

    def run(self, fence: bool, set_parameters: bool, keep: Collection[str]) -> Task[str]:
        vehicle, mission = self._vehicle, self._sortie.mission
        if difference(mission, (yield from download_items(vehicle)), MissionType.MISSION):
            yield from upload_items(vehicle, mission, MissionType.MISSION)
        held = counted(len(mission), "mission item")
        if fence:
            held += " and " + counted((yield from self._store_fence()), "fence item")
        if not set_parameters:
            return f"{held} read back"
        try:
            count = yield from self._set_parameters(fence, keep)
        except MbsplanError as error:
            raise type(error)(f"{error}; {self._state()}") from error
        except (GeneratorExit, KeyboardInterrupt):
            if self._change and self._change.has_begun:
                log.warning("%s: interrupted; %s", self._sortie.uav.name, self._state())
            raise
        return f"{held} read back; {counted(count, 'parameter')} changed"

    def _store_fence(self) -> Task[int]:
        vehicle, items = self._vehicle, fence_items(self._sortie.uav.fence)
        held = yield from download_items(vehicle, MissionType.FENCE)
        if not difference(items, held, MissionType.FENCE):
            return len(items)
        if self._save_old:
            try:
                write_old_settings(vehicle, read_old_settings(vehicle).before_storing(held, items))
            except MbsplanError:
                if held:  # An empty fence is no loss.
                    raise
        yield from upload_items(vehicle, items, MissionType.FENCE)
        self._replaced_own_fence = bool(held)
        return len(items)

    def _set_parameters(self, fence: bool, keep: Collection[str]) -> Task[int]:
        vehicle, sortie = self._vehicle, self._sortie
        wanted: dict[str, float] = {}
        for corrections in _CORRECTIONS:
            wanted |= yield from corrections(vehicle, sortie)
        if fence:
            wanted |= fence_corrections(vehicle, sortie)
        kept = {*keep, *(key for key, (name, _) in RENAMED.items() if name in keep)}
        wanted = {key: value for key, value in wanted.items() if key not in kept}
        self._change = change = yield from plan_change(vehicle, wanted)
        if self._save_old and change.writes:
            old = read_old_settings(vehicle).before_writing(change.found, change.writes)
            write_old_settings(vehicle, old)
        yield from change.run(vehicle)
        if self._save_old and change.writes:
            for line in change.changes:
                log.info("%s: changed %s", sortie.uav.name, line)
            low_battery, *_ = yield from battery_failsafe_rows(vehicle, sortie)
            if low_battery.result != "ok":
                log.warning("%s %s: %s", sortie.uav.name, low_battery.name, low_battery.detail)
        return len(change.changes)

    def _state(self) -> str:
        """What a failure leaves behind."""
        parts = [self._change.state() if self._change else "no parameter was changed"]
        if self._replaced_own_fence:
            parts.append("the shapes of its fence are now the plan's")
        is_changed = self._replaced_own_fence or (self._change and self._change.has_begun)
        return "; ".join(parts + [_TO_UNDO] * bool(is_changed))
