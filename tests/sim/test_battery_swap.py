"""Battery swaps on both simulators, seen by a plain pymavlink ground station."""

from pymavlink.dialects.v20 import ardupilotmega as mav
from sim_support import Console, eventually, small_plan


def charge(console):
    console.command(mav.MAV_CMD_SET_MESSAGE_INTERVAL, mav.MAVLINK_MSG_ID_SYS_STATUS, 1e6)
    console.wait("SYS_STATUS")
    return console.wait("SYS_STATUS").battery_remaining


def test_a_landing_is_followed_by_a_swap_that_keeps_the_storage(simulator, switch_on):
    console, mission = (
        switch_on(simulator, BATT_CAPACITY=3000),
        small_plan(1, hold_s=1).uavs[0].mission,
    )
    vehicle = console.vehicle
    console.set("RTL_ALT", 2345)
    console.launch(mission)
    vehicle.swap_s = 40
    vehicle.set_speedup(25)
    assert console.wait("STATUSTEXT", lambda m: m.text == "Disarming motors")
    landed_s = console.time_s
    assert console.latest["SYS_STATUS"].battery_remaining < 90
    eventually(lambda: vehicle.swap_count == 1)
    assert console.wait("PARAM_VALUE HEARTBEAT", lambda m: getattr(m, "custom_mode", 3) == 0)
    assert console.time_s < landed_s + 25  # The rest of the 40 s went unheard.
    vehicle.set_speedup(4)
    fresh = Console(vehicle)
    with fresh.socket:
        assert fresh.time_s < landed_s
        assert len(fresh.download()) == len(mission)
        assert charge(fresh) >= 99
        fresh.mav.param_request_read_send(*fresh.target, b"RTL_ALT", -1)
        assert fresh.wait("PARAM_VALUE", lambda m: m.param_id == "RTL_ALT").param_value == 2345


def test_a_hot_swap_fills_the_battery_without_a_reboot(simulator, switch_on):
    console = switch_on(simulator, speedup=10)
    console.command(mav.MAV_CMD_BATTERY_RESET, 1, 40)
    assert charge(console) in (39, 40)
    before_s = console.time_s
    console.vehicle.hot_swap()
    assert console.wait("SYS_STATUS", lambda m: m.battery_remaining >= 99, 60)
    assert console.time_s >= before_s
