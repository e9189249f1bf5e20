"""How the content of an older ``plan.json`` becomes that of the next format version."""

from __future__ import annotations

from typing import Any

from mbsplan.files.document import Upgrade
from mbsplan.files.json_codec import Mismatch
from mbsplan.planning.mission.items import Command


def _from_version_1(content: dict[str, Any]) -> None:
    """Version 1 has one aircraft and one sortie for each station, and knows only line of sight."""
    try:
        uavs, scenario = content["uavs"], content["scenario"]
        for index, (uav, station) in enumerate(zip(uavs, content["stations"], strict=True)):
            hold = next(i for i in uav["mission"] if i["command"] == Command.NAV_LOITER_TIME)
            station["alt_amsl_m"] = round((uav["pad"].get("alt_amsl_m") or 0) + hold["alt_m"], 2)
            uav["station"] = index
        sorties = [{"uav_id": uav["id"], "launch_s": uav["launch_s"]} for uav in uavs]
        content["sorties"] = sorted(sorties, key=lambda sortie: sortie["launch_s"])
        if scenario.get("terrain") is not None:
            scenario["terrain_loss"] = "sight"
    except KeyError as error:
        raise Mismatch(f"{error.args[0]} is missing") from None
    except (AttributeError, OverflowError, StopIteration, TypeError, ValueError):
        raise Mismatch("stations and uavs are not as format version 1 has them") from None


PLAN_UPGRADES: dict[int, Upgrade] = {1: _from_version_1}
