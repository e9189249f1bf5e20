"""Both simulators, on the ground. What is expected here is what ArduCopter 4.6.2 does."""

import socket
from dataclasses import replace

import pytest
from pymavlink.dialects.v20 import ardupilotmega as mav
from sim_support import SITE, SITE_AMSL_M, Console, is_armed, item, offset, out_and_back

from mbsplan.errors import InputError
from mbsplan.planning.mission.items import Command, MissionItem

MISSION = out_and_back(SITE, [(offset(0, 60), 12.0)], 5)


def params(row):
    return row.param1, row.param2, row.param3, row.param4


def test_items_come_back_as_arducopter_stores_them(simulator, switch_on):
    console, odd = switch_on(simulator, speedup=2), (1.9, 2.0, 3.0, 4.0)
    there = 473977003, 85456075
    assert (
        console.upload(
            [
                MissionItem(16, 3, odd, *there, 1.0),
                MissionItem(22, 6, odd, 0, 0, 12.349),
                MissionItem(178, 3, (1, 7.5, -1, 9), *there, 5.0),
                MissionItem(16, 5, (65_541, 2, 3, 4), *there, 600.0),
                MissionItem(19, 11, (30, 0, 0, 0), *there, 20.0),
                MissionItem(188, 3, odd, *there, 20.0),
                MissionItem(20, 3, odd, *there, 20.0),
                MissionItem(21, 3, (0, 0, 0, 0), *there, 0.0),
            ]
        )
        == 0
    )
    home, *rows = console.download()
    assert (home.frame, home.x, home.y) == pytest.approx((0, SITE[0] * 1e7, SITE[1] * 1e7), abs=3)
    assert home.z == pytest.approx(SITE_AMSL_M, abs=0.3)
    assert [(row.command, row.frame, params(row), row.x, round(row.z, 3)) for row in rows] == [
        (22, 3, (1, 0, 0, 0), 0, 12.34),
        (178, 0, (1, 7.5, -1, 0), 0, 0),
        (16, 0, (5, 0, 0, 0), there[0], 600),
        (19, 10, (30, 0, 1, 0), there[0], 20),
        (188, 3, (0, 0, 0, 0), there[0], 20),
        (20, 0, (0, 0, 0, 0), 0, 0),
        (21, 3, (0, 0, 0, 1), there[0], 0),
    ]


def test_a_broken_upload_times_out_and_leaves_old_and_new_mixed(simulator, switch_on):
    console = switch_on(simulator, speedup=4)
    console.upload(MISSION)
    console.upload([replace(row, alt_m=77.0) for row in MISSION], stop_at=3)
    began_s = console.time_s
    console.vehicle.set_speedup(50)
    ack = console.wait("MISSION_ACK", lambda m: m.type != mav.MAV_MISSION_INVALID_SEQUENCE)
    assert ack.type == mav.MAV_MISSION_OPERATION_CANCELLED
    assert console.time_s - began_s == pytest.approx(8, abs=1.1)
    assert [round(row.z) for row in console.download()[1:]] == [77, 77, 12, 12, 0]


def test_slips_in_a_transfer(simulator, switch_on):
    console = switch_on(simulator, speedup=1)
    other = mav.MAVLink(console, 99, 190)
    console.upload(MISSION[:2], stop_at=0)
    console.send_item(1, MISSION[1])
    assert console.wait("MISSION_ACK").type == mav.MAV_MISSION_INVALID_SEQUENCE
    other.mission_count_send(*console.target, 3)
    refusal = console.wait("MISSION_ACK")
    assert (refusal.type, refusal.target_system) == (mav.MAV_MISSION_DENIED, 99)
    for seq in (0, 1):
        console.send_item(seq, MISSION[seq])
    assert console.wait("MISSION_ACK").type == mav.MAV_MISSION_ACCEPTED
    console.send_item(1, MISSION[1])
    assert console.wait("MISSION_ACK").type == mav.MAV_MISSION_ERROR
    assert len(console.download()) == 2
    assert console.upload(MISSION * 200) == mav.MAV_MISSION_NO_SPACE
    for bad, result in [
        (replace(MISSION[2], lat_e7=910_000_000), mav.MAV_MISSION_INVALID_PARAM5_X),
        (replace(MISSION[2], alt_m=float("nan")), mav.MAV_MISSION_INVALID_PARAM7),
        (replace(MISSION[2], command=4321), mav.MAV_MISSION_UNSUPPORTED),
    ]:
        assert console.upload([MISSION[0], bad]) == result


def test_a_fence_is_replaced_whole_or_not_at_all(simulator, switch_on):
    console = switch_on(simulator, speedup=2)
    corners = [offset(*xy) for xy in ((-50, -50), (50, -50), (0, 80))]
    fence = [item(5001, corner, p1=3, frame=0) for corner in corners]
    fence.append(item(5004, offset(10, 20), p1=5.5, frame=0))
    assert console.upload(fence, mav.MAV_MISSION_TYPE_FENCE) == mav.MAV_MISSION_ACCEPTED
    assert console.upload(fence[:2], mav.MAV_MISSION_TYPE_FENCE) == mav.MAV_MISSION_ERROR
    held = console.download(mav.MAV_MISSION_TYPE_FENCE)
    assert [(m.command, m.param1, m.x, m.y) for m in held] == [
        (row.command, row.params[0], row.lat_e7, row.lon_e7) for row in fence
    ]
    assert console.download(mav.MAV_MISSION_TYPE_RALLY) == []


def test_parameters_keep_their_type_and_arducopters_defaults(simulator, switch_on):
    console = switch_on(simulator, WPNAV_SPEED_UP=310)
    assert console.set("RTL_ALT", 2500.0) == 2500
    assert console.set("FENCE_MARGIN", 2.5) == 2.5
    console.mav.param_request_read_send(*console.target, b"NO_SUCH_THING", -1)
    console.mav.param_request_read_send(*console.target, b"WPNAV_SPEED_UP", -1)
    value = console.wait("PARAM_VALUE", lambda m: m.param_id[:2] in ("NO", "WP"))
    assert (value.param_id, value.param_value) == ("WPNAV_SPEED_UP", 310)


def test_every_builtin_default_is_arducopters(arducopter, switch_on):
    builtin, real = switch_on("builtin"), switch_on("ardupilot")
    builtin.mav.param_request_list_send(*builtin.target)
    values = [builtin.wait("PARAM_VALUE")]
    values += [builtin.wait("PARAM_VALUE") for _ in range(values[0].param_count - 1)]
    assert "not ArduPilot" in builtin.texts[0]
    for value in values:
        real.mav.param_request_read_send(*real.target, value.param_id.encode(), -1)
        theirs = real.wait("PARAM_VALUE", lambda m, name=value.param_id: m.param_id == name)
        assert (value.param_id, value.param_value) == (theirs.param_id, theirs.param_value)


def test_an_unknown_parameter_is_refused(simulator, switch_on):
    with pytest.raises(InputError, match="has no parameter WPNAV_SPEDE; check the name"):
        switch_on(simulator, WPNAV_SPEED=900, WPNAV_SPEDE=900)


def test_it_disarms_after_ten_idle_seconds_and_will_not_start_without_a_takeoff(
    simulator, switch_on
):
    console = switch_on(simulator, speedup=4)
    console.upload([row for row in MISSION if row.command != Command.NAV_TAKEOFF])
    console.guided()
    console.send_command(mav.MAV_CMD_COMPONENT_ARM_DISARM, 1)
    assert console.command(mav.MAV_CMD_MISSION_START) == mav.MAV_RESULT_FAILED
    armed_s = console.time_s
    assert console.wait("HEARTBEAT", is_armed, 3)
    assert console.until_disarmed() - armed_s == pytest.approx(10.5, abs=1.5)
    assert "Auto: Missing Takeoff Cmd" in console.texts


@pytest.mark.parametrize(
    ("parameters", "reason"),
    [({"FS_THR_ENABLE": 1}, "RC not found"), ({"SIM_BATT_VOLTAGE": 10}, "Battery")],
)
def test_it_says_why_it_will_not_arm(simulator, switch_on, parameters, reason):
    console = switch_on(simulator, **parameters)
    assert console.command(mav.MAV_CMD_COMPONENT_ARM_DISARM, 1) == mav.MAV_RESULT_FAILED
    console.wait("nothing", within_s=3)
    assert any("Arm: " in text and reason in text for text in console.texts), console.texts


def test_with_a_key_it_signs_and_obeys_only_signed_messages(simulator, switch_on):
    console, key = switch_on(simulator), bytes(range(32))
    console.mav.setup_signing_send(*console.target, key, 1)
    assert console.wait("HEARTBEAT", lambda beat: beat.get_header().incompat_flags, 300)
    console.send_command(mav.MAV_CMD_DO_SET_MODE, 1, 4)
    assert console.wait("COMMAND_ACK", within_s=5) is None
    signing = console.mav.signing
    signing.secret_key, signing.sign_outgoing, signing.timestamp = key, True, 10**14
    signing.allow_unsigned_callback = lambda *_: True
    assert console.command(mav.MAV_CMD_DO_SET_MODE, 1, 4) == mav.MAV_RESULT_ACCEPTED
    console.vehicle.set_speedup(2)


def test_arducopter_comes_back_from_a_reboot_with_its_mission(arducopter, switch_on):
    console = switch_on("ardupilot")
    console.upload(MISSION)
    console.wait("nothing", within_s=2)  # For it to reach the storage.
    console.send_command(mav.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN, 1)
    assert console.wait("HEARTBEAT", lambda beat: beat.system_status == mav.MAV_STATE_BOOT)
    assert console.wait("HEARTBEAT", lambda beat: beat.system_status == mav.MAV_STATE_STANDBY)
    assert len(console.download()) == len(MISSION)


def test_ground_stations_share_the_port_and_rubbish_does_no_harm(simulator, switch_on):
    console = switch_on(simulator)
    with socket.create_connection(("127.0.0.1", console.vehicle.port)) as rude:
        rude.sendall(b"GET / HTTP/1.0\r\n\r\n\xfd\x20\x00\x00half a frame")
        second = Console(console.vehicle, 251)
        with second.socket:
            assert second.command(mav.MAV_CMD_DO_SET_MODE, 1, 4) == mav.MAV_RESULT_ACCEPTED
    assert console.wait("HEARTBEAT", lambda beat: beat.custom_mode == 4)
    assert console.command(31_010) == mav.MAV_RESULT_UNSUPPORTED
