"""The demands are those of QGroundControl's JSON loaders and Mission Planner's MissionFile."""

import json

import pytest

NUMBER = (int, float)


@pytest.fixture
def document(full_folder):
    return json.loads((full_folder / "uav-02.plan").read_text("ascii"))


def holds(record, **kinds):
    return all(isinstance(record[key], kind) for key, kind in kinds.items())


def meets_qgroundcontrol(document):
    mission, fence, rally = (document[key] for key in ("mission", "geoFence", "rallyPoints"))
    assert (document["fileType"], document["version"]) == ("Plan", 1)
    assert (mission["version"], fence["version"], rally["version"]) == (2, 2, 2)
    assert holds(document, groundStation=str) and holds(rally, points=list)
    assert holds(mission, firmwareType=int, items=list) and len(mission["plannedHomePosition"]) == 3
    for item in mission["items"]:
        assert holds(item, frame=int, command=int, autoContinue=bool, doJumpId=int)
        assert item["type"] == "SimpleItem" and len(item["params"]) == 7
        assert len({"Altitude", "AltitudeMode", "AMSLAltAboveTerrain"} & set(item)) in (0, 3)
    for shape in fence["polygons"] + fence["circles"]:
        assert shape["version"] == 1 and holds(shape, inclusion=bool)
    assert all(holds(shape["circle"], center=list, radius=NUMBER) for shape in fence["circles"])


def test_qgroundcontrol_would_load_it(document):
    meets_qgroundcontrol(document)
    assert (document["mission"]["firmwareType"], document["mission"]["vehicleType"]) == (3, 2)


def test_the_same_demands_hold_for_a_file_that_qgroundcontrol_saved(data, document):
    path = data / "mission-files" / "ap_webots_mission_test_sitl.plan"
    theirs = json.loads(path.read_text("utf-8"))
    meets_qgroundcontrol(theirs)
    assert set(theirs) == set(document)
    assert set(theirs["mission"]) <= set(document["mission"])
    assert set(theirs["mission"]["items"][0]) <= set(document["mission"]["items"][0])


def test_mission_planner_finds_whole_speeds_and_no_null_parameter(document):
    mission = document["mission"]
    assert holds(mission, cruiseSpeed=int, hoverSpeed=int)
    assert all(isinstance(x, NUMBER) for item in mission["items"] for x in item["params"])


def test_the_items_are_those_of_the_waypoints_file(document, full_folder):
    lines = (full_folder / "uav-02.waypoints").read_text("ascii").splitlines()[1:]
    home, *rows = ([float(cell) for cell in line.split("\t")] for line in lines)
    assert document["mission"]["plannedHomePosition"] == home[8:11]
    items = document["mission"]["items"]
    assert [[i["doJumpId"], 0, i["frame"], i["command"], *i["params"], 1] for i in items] == rows
    # QGroundControl shows and edits this height, not the parameter.
    with_height = [item for item in items if item["command"] != 178]
    assert all((i["Altitude"], i["AltitudeMode"]) == (i["params"][6], 1) for i in with_height)


def test_the_fence_includes_the_boundary_and_excludes_the_rest(document, full):
    fence, (boundary, zone) = full.uavs[1].fence, document["geoFence"]["polygons"]
    assert boundary["inclusion"] and tuple(map(tuple, boundary["polygon"])) == fence.boundary
    assert not zone["inclusion"] and (tuple(map(tuple, zone["polygon"])),) == fence.polygons
    (circle,), (planned,) = document["geoFence"]["circles"], fence.circles
    assert not circle["inclusion"]
    assert circle["circle"] == {"center": [planned.lat, planned.lon], "radius": 55.5}
