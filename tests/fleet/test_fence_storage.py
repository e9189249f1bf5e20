"""An autopilot stores a fence by bytes, and refuses one that is too large after its last item."""

import json

import numpy as np
import pytest
from fleet_plans import HOME, offset

import mbsplan


def bytes_of(qgc_file):
    """As fence_storage_space_required in ArduPilot's AC_PolyFence_loader.cpp counts them."""
    fence = json.loads(qgc_file.read_text())["geoFence"]
    rings = sum(2 + 8 * len(shape["polygon"]) for shape in fence["polygons"])
    return 4 + rings + 13 * len(fence["circles"])


@pytest.mark.parametrize("corners", [(17, 17), (6, 7, 7, 7, 7)])
def test_a_planned_fence_fits_the_smallest_boards(tmp_path, corners):
    """With a boundary of four corners, these are 38 items: 314 and 320 bytes as they stand."""
    rings = []
    for number, count in enumerate(corners):
        turns = np.linspace(0, 2 * np.pi, count, endpoint=False)
        ring = [offset(70 + 30 * np.cos(t), 100 * number + 40 * np.sin(t))[::-1] for t in turns]
        rings.append([[*ring, ring[0]]])
    zones = tmp_path / "zones.geojson"
    zones.write_text(json.dumps({"type": "MultiPolygon", "coordinates": rings}))
    scenario = mbsplan.load_scenario([offset(0, 500)], radius_m=10, homes=[HOME], no_fly=zones)
    mbsplan.save_plan(plan := mbsplan.make_plan(scenario), tmp_path / "plan")
    assert 200 < bytes_of(tmp_path / "plan" / "uav-01.plan") < 304
    assert len(plan.uavs[0].fence.polygons) + len(plan.uavs[0].fence.circles) == len(corners)


def test_a_fence_that_does_not_fit_is_not_taken_for_a_lost_answer(world, folder, far):
    far.copter.fence_room = 60
    size = bytes_of(far.file.with_suffix(".plan")) + 1
    words = rf"refused the fence \(Fence exceeds storage size\) and keeps .* takes {size} bytes"
    with pytest.raises(mbsplan.MbsplanError, match=words):
        mbsplan.upload(folder, world.link(far.copter), only=[far.uav.id], set_parameters=True)
    assert not far.copter.count("PARAM_SET")
