from pathlib import Path

import pytest
from fleet_copter import Copter
from fleet_links import Lossy
from fleet_plans import edit_mission, file_rows, held_rows, offset
from pymavlink.dialects.v20 import ardupilotmega as mav

from mbsplan.errors import InputError, MbsplanError
from mbsplan.files.folder import save_plan
from mbsplan.files.scenario_file import load_scenario
from mbsplan.fleet.operations.api import upload
from mbsplan.fleet.results import FleetError
from mbsplan.planning.planner import make_plan


def move(copter, east_m, north_m):
    copter.lat, copter.lon = offset(east_m, north_m, (copter.lat, copter.lon))


def is_untouched(copters):
    return not any(copter.count("MISSION_COUNT") for copter in copters)


@pytest.mark.parametrize("shared", [True, False])
def test_each_mission_goes_to_the_vehicle_on_its_pad(world, folder, plan, copters, shared):
    move(copters[0], 1, -1)
    copters[1].asks_with_int = True
    links = world.link(*copters) if shared else [world.link(copter) for copter in copters[::-1]]
    outcomes = upload(folder, links)
    assert [(o.uav_id, o.system_id) for o in outcomes] == [(u.id, 30 - u.id) for u in plan.uavs]
    for copter, uav in zip(copters, plan.uavs, strict=True):
        assert held_rows(copter) == file_rows(folder / uav.mission_file)
        corners = [
            (item.x / 1e7, item.y / 1e7) for item in copter.stores[1] if item.command == 5001
        ]
        assert corners == pytest.approx([pytest.approx(c, abs=1e-7) for c in uav.fence.boundary])
        assert len(copter.stores[1]) == uav.fence.item_count


def test_uploads_run_side_by_side(world, folder, far, copters):
    upload(folder, world.link(far.copter), only=[far.uav.id])
    alone_s = world.now_s
    far.copter.stores = {0: [], 1: [], 2: []}
    world.links.clear()
    upload(folder, [world.link(copter) for copter in copters])
    assert world.now_s - alone_s < 1.3 * alone_s


def test_a_named_vehicle_needs_no_position(world, folder, plan, copters):
    copters[0].has_fix = False
    upload(folder, world.link(*copters), assign={plan.uavs[0].name: copters[0].system})
    assert held_rows(copters[0]) == file_rows(folder / plan.uavs[0].mission_file)


def test_a_named_vehicle_on_another_pad_gets_a_warning(world, folder, plan, copters, caplog):
    upload(folder, world.link(copters[1]), only=[1], assign={1: copters[1].system})
    assert held_rows(copters[1]) == file_rows(folder / "uav-01.waypoints")
    assert "from its pad; start the mission only from there" in caplog.text


def test_a_vehicle_that_is_switched_on_late_is_waited_for(world, folder, copters):
    link = world.link(*copters[:2])
    world.after(20, lambda: setattr(link, "copters", copters))
    assert len(upload(folder, link)) == 3


def test_a_stranger_on_the_link_is_left_alone(world, folder, copters, caplog):
    stranger = Copter(99, *offset(900, 0))
    upload(folder, world.link(*copters, stranger))
    assert is_untouched([stranger])
    assert "system 99 stands" in caplog.text


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            lambda c: move(c[0], 0, -8),
            r"no vehicle for uav-01 \(system 29 stands 8.0 m S of the pad",
        ),
        (lambda c: vars(c[0]).update(has_fix=False), "system 29 has no position fix"),
        (lambda c: vars(c[0]).update(lat=c[1].lat, lon=c[1].lon), "stand on the pad of uav-02"),
        (lambda c: vars(c[0]).update(kind=(1, 3)), "uav-01 .*not an ArduCopter"),
        (lambda c: vars(c[0]).update(kind=(2, 12)), "uav-01 .*not an ArduCopter"),
        (lambda c: vars(c[0]).update(armed=True, height_m=9), "uav-01 .*armed, in STABILIZE"),
        (lambda c: vars(c[0]).update(version=(4, 5)), "install 4.6 or newer"),
        (lambda c: vars(c[0]).update(is_deaf=True), "check that the link carries both ways"),
        (lambda c: c.pop(), "no vehicle for uav-03; .*--only"),
        (lambda c: c.append(Copter(250, 1, 1)), "use --gcs-id"),
        (lambda c: c.clear(), "no vehicle heard in 8 s on radio1: nothing arrives"),
    ],
)
def test_one_doubtful_vehicle_stops_every_upload(world, folder, copters, change, words):
    change(copters)
    with pytest.raises(MbsplanError, match=words):
        upload(folder, world.link(*copters), timeout_s=8)
    assert is_untouched(copters)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"only": [9]}, "no UAV 9; it has uav-01, uav-02, uav-03"),
        ({"only": []}, "no UAV is chosen"),
        ({"assign": {1: 5, 2: 5}}, "system 5 twice"),
        ({"assign": {1: 5, "uav-01": 6}}, "twice"),
        ({"assign": {1: 256}}, "from 1 to 255"),
        ({"gcs_id": 0}, "--gcs-id"),
        ({"timeout_s": float("nan")}, "--timeout"),
        ({"signing_key": b"short"}, "32 bytes"),
    ],
)
def test_bad_options_are_input_errors(world, folder, copters, options, words):
    with pytest.raises(InputError, match=words):
        upload(folder, world.link(*copters), **options)


def test_the_file_on_disk_is_what_is_uploaded(world, folder, far, caplog):
    edit_mission(far.file, 19, hold=7)
    upload(folder, world.link(far.copter), only=[far.uav.id])
    assert [item.param1 for item in far.copter.stores[0] if item.command == 19] == [7]
    assert caplog.records  # It no longer gives the planned service.


def test_an_edit_that_cannot_be_judged_is_refused_by_name(world, folder, far):
    edit_mission(far.file, 178, new_command=177)
    with pytest.raises(MbsplanError, match="DO_JUMP"):
        upload(folder, world.link(*far.others), only=[1 + far.uav.id % 3])
    assert is_untouched(far.others)


@pytest.mark.parametrize(
    ("field", "step", "words"),
    [
        ("x", 1, "position"),
        ("y", -1, "position"),
        ("z", 0.03, "height"),
        ("param1", 1, "parameter 1"),
        ("command", -2, "command 17, not 19"),
    ],
)
def test_the_least_change_in_storage_fails_the_read_back(world, folder, far, field, step, words):
    def alter(item):
        if item.command == 19:
            setattr(item, field, getattr(item, field) + step)
        return item

    far.copter.alter = alter
    with pytest.raises(FleetError, match=words) as caught:
        upload(folder, world.link(far.copter, *far.others))
    assert [o.ok for o in caught.value.outcomes] == [
        o.uav_id != far.uav.id for o in caught.value.outcomes
    ]


def test_a_slow_link_is_not_flooded(world, folder, far):
    """Each frame takes up to 1.5 s, each way."""
    slow = [Lossy(seed, loss=0, duplication=0, delay_s=1.5, late_s=1.5) for seed in (1, 2)]
    upload(folder, world.link(far.copter, up=slow[0], down=slow[1]), only=[far.uav.id])
    assert far.copter.count("MISSION_ITEM_INT") < 4 * sum(map(len, far.copter.stores.values()))


def test_a_full_fleet_shares_one_radio(world, tmp_path):
    scenario = load_scenario(Path(__file__).parents[2] / "missions" / "paper.toml")
    save_plan(plan := make_plan(scenario), tmp_path)
    copters = [Copter(100 - uav.id, uav.pad.lat, uav.pad.lon) for uav in plan.uavs]
    upload(tmp_path, world.link(*copters))
    assert len(copters) > 6
    for copter, uav in zip(copters, plan.uavs, strict=True):
        assert held_rows(copter) == file_rows(tmp_path / uav.mission_file)


def test_a_full_board_is_named(world, folder, far):
    far.copter.capacity = 5
    with pytest.raises(FleetError, match=r"no space.*holds fewer items"):
        upload(folder, world.link(far.copter), only=[far.uav.id])


def test_a_lost_final_ack_is_no_failure(world, folder, far):
    far.copter.drop_out = lambda m: m.get_type() == "MISSION_ACK" and m.type == 0
    upload(folder, world.link(far.copter), only=[far.uav.id])
    assert held_rows(far.copter) == file_rows(far.file)
    assert far.copter.count("MISSION_COUNT", mission_type=0) == 1


def test_an_outage_longer_than_the_vehicles_patience_restarts_the_upload(world, folder, far):
    link = world.link(far.copter)

    def cut():
        link.is_cut = True
        world.after(8.5, lambda: setattr(link, "is_cut", False))

    world.when(lambda: len(far.copter.stores[0]) == 4, cut)
    upload(folder, link, only=[far.uav.id])
    assert far.copter.count("MISSION_COUNT", mission_type=0) == 2
    assert held_rows(far.copter) == file_rows(far.file)


def test_another_ground_stations_broken_upload_is_waited_out(world, folder, far):
    count = mav.MAVLink_mission_count_message(far.copter.system, 1, 9).pack(
        mav.MAVLink(None, 255, 1)
    )
    world.after(3, lambda: far.copter.hear(count))
    upload(folder, world.link(far.copter), only=[far.uav.id])
    assert world.now_s > 11
    assert held_rows(far.copter) == file_rows(far.file)


def test_arming_during_the_upload_ends_it(world, folder, far):
    far.copter.drop_out = lambda m: m.get_type() == "MISSION_REQUEST" and m.seq == 5
    world.when(
        lambda: len(far.copter.stores[0]) == 5,
        lambda: vars(far.copter).update(armed=True, height_m=1),
    )
    with pytest.raises(FleetError, match="armed during the upload"):
        upload(folder, world.link(far.copter), only=[far.uav.id])


def test_without_the_fence_the_vehicle_keeps_its_own(world, folder, far):
    upload(folder, world.link(far.copter), only=[far.uav.id], fence=False, set_parameters=True)
    assert not far.copter.count("MISSION_COUNT", mission_type=1)
    assert far.copter.parameters["FENCE_ENABLE"] == 0


@pytest.mark.parametrize("version", [(4, 6), (4, 7)])
def test_parameters_are_written_when_asked_for(world, folder, far, version):
    copter = Copter(1, far.copter.lat, far.copter.lon, version=version)
    copter.parameters |= {"FENCE_ENABLE": 1, "FS_THR_ENABLE": 1, "BATT_FS_LOW_ACT": 2}
    copter.parameters |= {"FS_DR_ENABLE": 2, "BATT_FS_CRT_ACT": 1}
    if version == (4, 7):
        copter.parameters["FENCE_ALT_MAX_TP"] = 0
    before = dict(copter.parameters)
    upload(folder, world.link(copter), only=[far.uav.id], set_parameters=True)
    top_m = max(row[3] for row in file_rows(far.file))
    assert {key: value for key, value in copter.parameters.items() if value != before[key]} == {
        **dict.fromkeys(("FS_THR_ENABLE", "BATT_FS_LOW_ACT", "FS_DR_ENABLE"), 6),
        **{"FENCE_TYPE": 5, "FENCE_ACTION": 4, "FENCE_ALT_MAX": pytest.approx(top_m + 10, abs=1)},
        **({"FENCE_ALT_MAX_TP": 1} if version == (4, 7) else {}),
    }
    written = [(m.param_id, m.param_value) for m in copter.heard if m.get_type() == "PARAM_SET"]
    assert ("FENCE_ENABLE", 0) not in written
    assert copter.count("COMMAND_LONG", command=207, param1=1, param2=5)


def test_200_uploads_through_a_link_that_drops_30_percent(world, folder, far):
    """Each replaces a mission of equal length, and 20 more vehicles spoil what they store."""
    verified = spoiled = reordered = sent = dropped = 0
    for seed in range(220):
        edit_mission(far.file, 19, hold=100 + seed)
        copter = Copter(7, far.copter.lat, far.copter.lon)
        copter.stores[0], is_sound = far.copter.stores[0], seed % 11 > 0
        if not is_sound:
            copter.alter = lambda item: setattr(item, "y", item.y + (item.seq == 4)) or item
        world.links.clear()
        world.now_s = 0.0
        link = world.link(copter, up=Lossy(2 * seed), down=Lossy(2 * seed + 1))
        try:
            upload(folder, link, only=[far.uav.id], fence=seed % 4 == 0)
        except MbsplanError:
            spoiled += not is_sound
        else:
            assert held_rows(copter) == file_rows(far.file), f"falsely verified with seed {seed}"
            verified += 1
        for way in (link.up, link.down):
            reordered, sent, dropped = (
                reordered + way.reordered,
                sent + way.sent,
                dropped + way.dropped,
            )
    print(f"{verified} of 200 verified; {spoiled} of 20 spoiled ones reported")
    assert verified >= 198
    assert spoiled == 20
    assert dropped / sent == pytest.approx(0.3, abs=0.01)
    assert reordered > 1000
