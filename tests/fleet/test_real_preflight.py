"""Where a real ArduCopter differs from what its parameters seem to say, on ArduCopter SITL."""

import contextlib
import os
from concurrent.futures import ThreadPoolExecutor

import pytest
from fleet_links import Lossy, lossy_proxy
from fleet_plans import HOME, offset
from fleet_witness import witness
from pymavlink.dialects.v20 import ardupilotmega as mav

import mbsplan

SPEEDUP, ALTITUDE_M, PAD_AMSL_M, AUTO_RTL = 40, 25, 488, 27


@pytest.fixture(scope="module")
def one_uav(tmp_path_factory):
    """A station 150 m north of its pad."""
    root = tmp_path_factory.mktemp("one")
    (root / "farm.csv").write_text("lat,lon\n{},{}\n".format(*offset(0, 150)))
    options = {"radius_m": 5, "altitude_m": ALTITUDE_M, "floor_m": 15, "service_time_s": 10}
    scenario = mbsplan.load_scenario(root / "farm.csv", homes=[(*HOME, PAD_AMSL_M)], **options)
    mbsplan.save_plan(mbsplan.make_plan(scenario), root / "plan")
    return root / "plan"


def reading(volts):
    """The BATT_VOLT_MULT that reads SITL's 12.6 V so. Its own voltage would change the thrust."""
    return 10.1 * volts / 12.6


class Copter:
    def __init__(self, folder, address, seen):
        self.folder, self.address, self.seen = folder, address, seen

    def table(self, **options):
        """The rows by name, as ``result: detail``. The launch is declined."""
        shown = []
        with pytest.raises(mbsplan.MbsplanError) as caught:
            mbsplan.fly(self.folder, self.address, confirm=shown.extend, **options)
        (only,) = shown or caught.value.preflight
        assert "Arming motors" not in self.seen.texts
        return {row.name: f"{row.result}: {row.detail}" for row in only.findings}

    def lock_home(self, up_m):
        """As Mission Planner's "Set Home Here" does, with a height from its own terrain."""
        place = (round(degrees * 1e7) for degrees in HOME)
        order = 0, 0, 0, mav.MAV_CMD_DO_SET_HOME, 0, 0, 0, 0, 0, 0, *place, PAD_AMSL_M + up_m

        def is_set():
            self.seen.send(mav.MAVLink_command_int_message(*order))
            home = self.seen.latest.get("HOME_POSITION")
            return home and abs(home.altitude / 1000 - PAD_AMSL_M - up_m) < 0.1

        self.seen.until(is_set)

    def fly_with_pack_at(self, volts, **options):
        """The voltage drops in the climb. Gives the modes from then until it has landed."""
        modes = set()
        pool = ThreadPoolExecutor(1)
        flight = pool.submit(mbsplan.fly, self.folder, self.address, **options)
        pool.shutdown(wait=False)
        self.seen.until(lambda: flight.done() or self.seen.place[2] > 5)
        self.seen.set("BATT_VOLT_MULT", reading(volts))
        self.seen.until(
            lambda: modes.add(self.seen.latest["HEARTBEAT"].custom_mode) or flight.done()
        )
        return modes


@pytest.fixture
def switch_on(arducopter, one_uav):
    with contextlib.ExitStack() as stack:

        def start(speedup=SPEEDUP, **parameters):
            options = {"arducopter": arducopter, "speedup": speedup, "parameters": parameters}
            (address,) = stack.enter_context(
                mbsplan.simulated_fleet(one_uav, **options)
            ).connections
            seen = stack.enter_context(witness(address, one_uav / "uav-01.waypoints"))
            return Copter(one_uav, address, seen)

        yield start


def test_a_home_locked_at_the_wrong_height_shifts_no_flight(switch_on):
    copter = switch_on()
    copter.lock_home(13)
    assert any("13 m too high" in row and "fail" in row for row in copter.table().values())
    copter.lock_home(-4)  # This much could be drift, which arming would put right.
    assert copter.table()["home"].startswith("warn: its home is 4.")
    mbsplan.fly(copter.folder, copter.address)
    assert max(up for _, _, up in copter.seen.track) == pytest.approx(ALTITUDE_M, abs=0.6)


def test_a_stock_threshold_never_fires_on_six_cells_until_it_is_set(switch_on):
    copter = switch_on(BATT_VOLT_MULT=reading(25.2), BATT_FS_LOW_ACT=6)
    assert copter.table()["low battery"].startswith("warn: BATT_FS_LOW_ACT 6 never fires in time")
    assert copter.table(set_parameters=True)["low battery"].startswith("ok")
    assert AUTO_RTL in copter.fly_with_pack_at(20.4)


def test_without_a_monitor_no_battery_failsafe_is_ok(switch_on):
    row = switch_on(BATT_MONITOR=0).table(set_parameters=True)["low battery"]
    assert row.startswith("warn") and "BATT_MONITOR is 0" in row


def test_a_critical_return_is_dropped_after_a_low_warning(switch_on):
    low = {"BATT_FS_LOW_ACT": 0, "BATT_LOW_MAH": 14_400, "BATT_CAPACITY": 14_500}
    copter = switch_on(BATT_FS_CRT_ACT=6, BATT_CRT_VOLT=9.9, **low)
    assert copter.table()["critical battery"].startswith("warn: BATT_FS_CRT_ACT 6 is ignored")
    assert AUTO_RTL not in copter.fly_with_pack_at(9.5)
    alarms = [text.split()[3] for text in copter.seen.texts if text.startswith("Battery 1 is")]
    assert alarms == ["low", "critical"]


def test_a_gcs_failsafe_that_watches_another_station(switch_on):
    copter = switch_on(FS_GCS_ENABLE=6, SYSID_MYGCS=200, FS_GCS_TIMEOUT=30)
    row = copter.table()["GCS loss"]
    assert row.startswith("warn") and "the loss of mbsplan (system 250) does nothing" in row
    assert "GCS Failsafe" not in copter.seen.texts
    copter.seen.send(mav.MAVLink_heartbeat_message(6, 8, 0, 0, 4, 3))  # System 200, just once.
    copter.seen.until(lambda: "GCS Failsafe" in copter.seen.texts)
    row = copter.table()["pre-arm"]
    assert row.startswith("fail: PreArm: GCS failsafe on") and "give --gcs-id 200" in row
    assert copter.table(gcs_id=200)["pre-arm"].startswith("ok")


def test_the_gps_checks_that_stabilize_skips_are_run(switch_on):
    copter = switch_on(GPS_HDOP_GOOD=100)  # SITL's receiver reports 1.21.
    assert copter.table()["pre-arm"] == "fail: PreArm: High GPS HDOP"
    copter.seen.until(lambda: copter.seen.latest["HEARTBEAT"].custom_mode == 0)


def test_a_slow_recall_and_obstacle_avoidance_are_seen(switch_on):
    rows = switch_on(WPNAV_SPEED=200, OA_TYPE=1).table()
    assert "a recall from BRAKE or GUIDED flies at WPNAV_SPEED 200" in rows["speeds"]
    assert "adds up to 60 s" in rows["speeds"]  # 150 m at 2 m/s in place of 10.
    assert rows["avoidance"].startswith("fail: OA_TYPE 1")


def test_a_slow_last_descent_takes_as_long_as_the_table_says(arducopter, one_uav):
    slow = {"LAND_SPEED_HIGH": 60, "LAND_ALT_LOW": 1500}
    verdict = mbsplan.verify(one_uav, arducopter=arducopter, parameters=slow, save=False)
    late_s = verdict.tracks[0].time_s[-1] - mbsplan.load_plan(one_uav).uavs[0].flight_s
    assert late_s == pytest.approx(10 / 0.6 + 15 / 0.5 - 15 / 1.5 - 10 / 0.5, abs=3)
    said = " ".join(check.detail for check in verdict.checks)
    assert "LAND_SPEED_HIGH 60, not 0, adds up to 15 s; LAND_ALT_LOW 1500, not 1000" in said


def all_parameters(seen):
    seen.parameters.clear()
    seen.send(mav.MAVLink_param_request_list_message(0, 0))
    seen.until(lambda: seen.parameters and len(seen.parameters) >= seen.parameter_count)
    changing = ("STAT_", "SIM_", "BARO", "MIS_TOTAL", "FENCE_TOTAL", "COMPASS_DEC")
    return {name: v for name, v in seen.parameters.items() if not name.startswith(changing)}


class CutAtWrite(Lossy):
    """The way to the copter. It carries that PARAM_SET, and from then on neither way works."""

    def __init__(self, step, way_back):
        super().__init__(0, loss=0, duplication=0, delay_s=0, late_s=0)
        self._step, self._way_back, self._writes = step, way_back, set()

    def put(self, frame, now_s):
        super().put(frame, now_s)
        if frame[7] == mav.MAVLINK_MSG_ID_PARAM_SET:
            self._writes.add(frame[10:-2])
        if len(self._writes) > self._step:
            self.loss = self._way_back.loss = 1


@pytest.mark.parametrize("step", range(8) if os.environ.get("MBSPLAN_ALL_CUTS") else [6])
def test_a_cut_link_leaves_the_fence_on_and_restore_returns_every_value(switch_on, step):
    """MBSPLAN_ALL_CUTS=1 tries each of the eight writes. The seventh is to FENCE_TYPE."""
    own = {"FENCE_ENABLE": 1, "FENCE_TYPE": 3, "BATT_FS_LOW_ACT": 2, "WPNAV_SPEED": 300}
    copter = switch_on(speedup=4, BATT_VOLT_MULT=reading(25.2), **own)
    found, way_back = all_parameters(copter.seen), Lossy(0, 0, 0, 0, 0)
    with (
        lossy_proxy(copter.address, CutAtWrite(step, way_back), way_back) as radio,
        pytest.raises(mbsplan.MbsplanError, match="link was lost") as caught,
    ):
        mbsplan.upload(copter.folder, radio, set_parameters=True)
    assert (
        copter.seen.latest["SYS_STATUS"].onboard_control_sensors_enabled
        & mav.MAV_SYS_STATUS_GEOFENCE
    )
    for name, value in all_parameters(copter.seen).items():
        assert value == found[name] or f"{name} from {found[name]:g} to {value:g}" in str(
            caught.value
        )
    mbsplan.upload(copter.folder, copter.address, set_parameters=True)
    assert not [m for m in copter.seen.values if (m.param_id, m.param_value) == ("FENCE_ENABLE", 0)]
    changed = {name for name, value in all_parameters(copter.seen).items() if found[name] != value}
    assert changed >= {"FENCE_TYPE", "BATT_FS_LOW_ACT", "BATT_LOW_VOLT", "WPNAV_SPEED"}
    (outcome,) = mbsplan.restore(copter.address)
    assert outcome.detail == f"{len(changed)} parameters put back; the plan's fence is removed"
    assert all_parameters(copter.seen) == found
    assert copter.seen.parameters["FENCE_TOTAL"] == 0
