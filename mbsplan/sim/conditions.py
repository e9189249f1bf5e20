"""What a plan's simulated vehicles fly in: the wind, the ground and their parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

from mbsplan.errors import InputError
from mbsplan.geo.frame import LocalFrame
from mbsplan.planning.options import Quantity
from mbsplan.planning.plan import Aircraft, Plan
from mbsplan.planning.site.ground_model import Ground
from mbsplan.sim.airframe import CURRENT_A, Heights, Setup

_OWN_OPTIONS = {
    "SIM_WIND_SPD": "use --wind",
    "SIM_WIND_DIR": "use --wind-from",
    "SIM_SPEEDUP": "mbsplan sets the pace",
    "SYSID_THISMAV": "mbsplan numbers the vehicles",
    "MAV_SYSID": "mbsplan numbers the vehicles",
    "SERIAL0_PROTOCOL": "mbsplan talks to the copter on that port",
    "SERIAL1_PROTOCOL": "mbsplan talks to the copter on that port",
}


@dataclass(frozen=True)
class Conditions:
    """The same for every vehicle."""

    wind_m_s: float
    wind_from_deg: float
    parameters: Mapping[str, float]
    ground: Heights | None
    given: Mapping[str, float]
    """Those of the parameters that the user set."""

    @classmethod
    def of(
        cls,
        plan: Plan,
        wind_m_s: float,
        wind_from_deg: float | None,
        parameters: Mapping[str, float] | None,
    ) -> Conditions:
        """Check what the user asked for. Unless told, the wind opposes the longest way out."""
        speed = Quantity("m/s", 0, 30).read(wind_m_s, "--wind")
        if wind_from_deg is None:
            source = _longest_way_out_deg(plan) if speed else 0.0
        else:
            source = Quantity("deg", 0, 360).read(wind_from_deg, "--wind-from") % 360
        ours = {
            "SIM_WIND_SPD": speed,
            "SIM_WIND_DIR": source,
            "BATT_CAPACITY": math.ceil(CURRENT_A * plan.scenario.endurance_s / 3.6),
        }
        given = dict(parameters or {})
        if clash := [name for name in given if name in _OWN_OPTIONS]:
            raise InputError(f"{clash[0]} cannot be set as a parameter; {_OWN_OPTIONS[clash[0]]}")
        ground = Ground.of(plan)
        heights = None if ground.is_flat else ground.height_amsl_m
        return cls(speed, source, parameters=ours | given, ground=heights, given=given)

    def setup(self, uav: Aircraft, system_id: int) -> Setup:
        """One vehicle on its pad."""
        return Setup(uav.pad, system_id, self.parameters, self.ground)


def _longest_way_out_deg(plan: Plan) -> float:
    uav = max(plan.uavs, key=lambda uav: uav.path_m)
    station = plan.station_of(uav)
    east, north = LocalFrame(uav.pad.lat, uav.pad.lon).to_local(station.lat, station.lon)[0]
    return float(round(math.degrees(math.atan2(east, north))) % 360)
