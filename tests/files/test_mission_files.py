"""Whichever of a UAV's files was edited is its mission."""

import json
from dataclasses import replace

import pytest
from pymavlink import mavwp
from sim_support import SITE, edit_mission, move_station, offset, saved, small_plan

import mbsplan
from mbsplan.errors import InputError
from mbsplan.files.mission_files import open_missions
from mbsplan.files.qgc_reader import read_qgc_plan
from mbsplan.files.verdict_store import load_verdict


@pytest.fixture
def folder(tmp_path):
    return saved(small_plan(1), tmp_path)


def edit_plan(folder, change):
    document = json.loads((folder / "uav-01.plan").read_text())
    change(document)
    (folder / "uav-01.plan").write_text(json.dumps(document, indent=4, sort_keys=True))


def station_north(metres):
    def move(document):
        for item in document["mission"]["items"]:
            if item["command"] in (19, 188):
                item["params"][4] = offset(0, metres, item["params"][4:6])[0]

    return move


def failures(verdict):
    return {check.name: check.detail for check in verdict.checks if not check.passed}


def test_an_edited_plan_file_is_what_is_verified(folder, cli):
    edit_plan(folder, station_north(-25))
    result = cli("verify", folder / "uav-01.plan", "--simulator", "builtin")
    assert result.code == 1
    assert "uav-01.plan was edited, so it is the mission of uav-01; uav-01.waypoints" in result.err
    assert "out of date" in result.err
    assert "than 25.0" in failures(load_verdict(folder))["stations"]
    assert "uav-01.plan" in (folder / "report.html").read_text("utf-8")


def test_two_edits_that_disagree_fail_and_two_that_agree_do_not(folder):
    edit_plan(folder, station_north(-1))
    move_station(folder / "uav-01.waypoints", -2)
    verdict = mbsplan.verify(folder, simulator="builtin")
    assert "both edited and disagree at item 2" in failures(verdict)["safety check"]
    with pytest.raises(mbsplan.MbsplanError, match="both edited and disagree"):
        mbsplan.upload(folder, [])
    edit_plan(folder, station_north(-1))
    assert not open_missions(folder).conflicts


def as_qgroundcontrol_saves(document):
    document["groundStation"] = "QGroundControl"
    document["mission"]["plannedHomePosition"] = [*offset(1.2, -1.6), 590]
    document["geoFence"]["polygons"][0]["polygon"].reverse()
    for item in document["mission"]["items"]:
        if item["command"] in (16, 21, 22):
            item["params"][3] = None
        if item["command"] == 22:
            item["params"][4:6] = 0, 0


def as_read_back(rows):
    lat, lon = (round(degrees * 1e7) for degrees in offset(2, 0))
    filled = {19: lambda p: (p[0], 0, 1, 0), 21: lambda _: (0, 0, 0, 1)}
    rest = (replace(r, params=filled.get(r.command, tuple)(r.params)) for r in rows[1:])
    return [replace(rows[0], lat_e7=lat, lon_e7=lon, alt_m=581.3), *rest]


def test_files_that_were_only_saved_again_or_read_back_pass(folder):
    edit_plan(folder, as_qgroundcontrol_saves)
    edit_mission(folder / "uav-01.waypoints", as_read_back)
    assert mbsplan.verify(folder, simulator="builtin").passed
    loader = mavwp.MAVWPLoader()  # It keeps six decimals.
    loader.load(str(folder / "uav-01.waypoints"))
    loader.save(str(folder / "uav-01.waypoints"))
    files = open_missions(folder)
    assert (files.edited, files.notes) == ([], [])


def test_a_home_row_far_from_the_pad_still_fails(folder):
    lat = round(offset(0, 30)[0] * 1e7)
    edit_mission(folder / "uav-01.waypoints", lambda r: [replace(r[0], lat_e7=lat), *r[1:]])
    verdict = mbsplan.verify(folder, simulator="builtin")
    assert "home row 30 m from its pad" in failures(verdict)["safety check"]


def test_an_edited_fence_is_checked_too(folder):
    circle = {"circle": {"center": offset(0, 40), "radius": 5}, "inclusion": False, "version": 1}
    edit_plan(folder, lambda document: document["geoFence"]["circles"].append(circle))
    verdict = mbsplan.verify(folder, simulator="builtin")
    assert "would breach its fence" in failures(verdict)["safety check"]


def test_an_edit_to_the_plan_file_outdates_the_verdict(folder):
    mbsplan.verify(folder, simulator="builtin", parameters={"WPNAV_SPEED_UP": 260})
    assert load_verdict(folder).parameters == (("WPNAV_SPEED_UP", 260),)
    assert "WPNAV_SPEED_UP" in (folder / "report.html").read_text("utf-8")
    edit_plan(folder, station_north(-1))
    assert load_verdict(folder) is None


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda d: d.pop("mission"), "no usable 'mission'"),
        (lambda d: d["mission"].update(plannedHomePosition=[1, 2]), "planned home should be 3"),
        (lambda d: d["mission"]["items"][1].update(type="ComplexItem"), "item 2 .* is a pattern"),
        (lambda d: d["mission"]["items"][0].update(params=["1"] * 7), "item 1 should be 7 num"),
        (lambda d: d["mission"]["items"][0].update(params=[float("nan")] * 7), "should be 7"),
        (lambda d: d["mission"]["items"].append(7), "no usable 'type'"),
        (lambda d: d["geoFence"]["polygons"][0].update(inclusion=False), "0 areas to stay inside"),
        (lambda d: d["geoFence"]["polygons"][0].update(polygon=[SITE]), "under three corners"),
        (lambda d: (p := d["geoFence"]["polygons"][0]["polygon"]).append(p.pop(2)), "crosses it"),
    ],
)
def test_a_plan_file_that_cannot_be_used_is_named(folder, change, words):
    edit_plan(folder, change)
    with pytest.raises(InputError, match=words) as caught:
        open_missions(folder)
    assert "uav-01.plan" in str(caught.value)


def test_a_copy_of_a_mission_is_not_taken_for_the_mission(folder):
    (copy := folder / "mine.waypoints").write_bytes((folder / "uav-01.waypoints").read_bytes())
    with pytest.raises(InputError, match=r"save it in place of .* uav-01\.waypoints"):
        mbsplan.verify(copy, simulator="builtin")


@pytest.mark.parametrize("name", ["ap_webots_mission_test_sitl", "mavsdk_qgroundcontrol_sample"])
def test_plans_that_qgroundcontrol_wrote_are_read(data, name):
    path = data / "mission-files" / f"{name}.plan"
    items = json.loads(path.read_text())["mission"]["items"]
    _, *mission = read_qgc_plan(path).mission
    assert [item.command for item in mission] == [item["command"] for item in items]
    assert [item.lat for item in mission] == pytest.approx([i["params"][4] or 0 for i in items])
