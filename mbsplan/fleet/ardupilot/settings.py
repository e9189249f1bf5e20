"""The fence and failsafe settings that fit a plan, in ArduCopter 4.6's names and units."""

from __future__ import annotations

import math

from mbsplan.planning.mission.items import Mission
from mbsplan.planning.plan import Aircraft, Plan

FENCE_CEILING, FENCE_CIRCLE, FENCE_POLYGONS, FENCE_FLOOR = 1, 2, 4, 8
"""The bits of FENCE_TYPE."""
BRAKE_OR_LAND = 4
RETURN_PATH = 6
"""The failsafe action that joins the mission at DO_RETURN_PATH_START."""
FENCE_MARGIN_M = 2.0
_HEADROOM_M = 10.0


def fitting_settings(plan: Plan, uav: Aircraft, mission: Mission | None = None) -> dict[str, float]:
    """What keeps this UAV inside its fence and, after a failsafe, inside its corridor.

    ``mission`` is the one that it will fly, if that is not the planned one. The RC and GCS
    failsafes are not here, since only the crew knows whether those links exist.
    """
    top_m = max(item.alt_m for item in (mission or uav.mission)[1:])
    return {
        "FENCE_TYPE": FENCE_CEILING | FENCE_POLYGONS,
        "FENCE_ALT_MAX": math.ceil(top_m + _HEADROOM_M),
        "FENCE_MARGIN": FENCE_MARGIN_M,
        "FENCE_ACTION": BRAKE_OR_LAND,
        "FENCE_ENABLE": 1,
        "BATT_FS_LOW_ACT": RETURN_PATH,
    }
