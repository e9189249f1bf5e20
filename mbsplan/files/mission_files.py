"""The missions as they now are on disk, edits included."""

from __future__ import annotations

import os

from mbsplan.errors import InputError
from mbsplan.files.folder import folder_of
from mbsplan.files.waypoints import read_waypoints
from mbsplan.planning.mission.items import Mission
from mbsplan.planning.plan import Plan


def load_missions(folder: str | os.PathLike[str], plan: Plan) -> dict[int, Mission]:
    """Each UAV's ``.waypoints`` file as it now is on disk, by UAV id. Nothing is checked yet."""
    missions = {}
    for uav in plan.uavs:
        path = folder_of(folder) / uav.mission_file
        if not path.exists():
            raise InputError(f"{path} is missing; restore it, or plan again with 'mbsplan mission'")
        missions[uav.id] = read_waypoints(path)
    return missions
