"""``mbsplan verify`` from end to end, on both simulators."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sim_support import (
    SITE,
    SITE_AMSL_M,
    edit_mission,
    move_station,
    saved,
    small_plan,
)

from mbsplan.errors import MbsplanError
from mbsplan.files.verdict_store import load_verdict
from mbsplan.geo.terrain import Terrain
from mbsplan.planning.mission.items import Command, MissionItem
from mbsplan.sim.verify.verification import verify

MISSIONS = Path(__file__).parents[2] / "missions"


def missed(result):
    return {c["name"]: c["detail"] for c in json.loads(result.out)["checks"] if not c["passed"]}


def test_a_good_plan_passes_and_is_saved(simulator, cli, tmp_path):
    folder = saved(small_plan(), tmp_path)
    result = cli("verify", folder, "--simulator", simulator, "--wind", "2")
    assert result.code == 0, result.out
    where = "ArduPilot SITL (ArduCopter 4." if simulator == "ardupilot" else "the built-in copter"
    assert f"Passed on {where}" in result.out
    assert "in 2 m/s of wind from 0 degrees" in result.out  # The way out is due north.
    assert ("not ArduPilot" in result.out + result.err) == (simulator == "builtin")
    verdict = load_verdict(folder)
    assert (verdict.passed, verdict.simulator, verdict.wind_m_s) == (True, simulator, 2)
    for track, launch_s in zip(verdict.tracks, (0, 2), strict=True):
        assert track.time_s[0] == pytest.approx(launch_s, abs=2.3)
        assert track.on_station_s[0] - launch_s == pytest.approx(26.5, abs=2.5)
        assert track.alt_amsl_m.max() == pytest.approx(SITE_AMSL_M + 15, abs=0.5)


def test_a_moved_station_fails(simulator, cli, tmp_path):
    folder = saved(small_plan(1), tmp_path)
    move_station(folder / "uav-01.waypoints", -25)
    result = cli("verify", folder, "--simulator", simulator, "--json", "--no-save")
    assert (result.code, json.loads(result.out)["passed"]) == (1, False)
    assert missed(result).keys() == {"stations", "service window", "coverage"}
    assert float(missed(result)["stations"].split("than ")[1].split()[0]) == pytest.approx(
        25, abs=1
    )
    assert "uav-01 did not reach farm 1" in missed(result)["coverage"]
    assert load_verdict(folder) is None


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda rows: [r for r in rows if r.command != Command.NAV_TAKEOFF], "never takes off"),
        (lambda rows: [*rows[:3], MissionItem(177, params=(2, 3, 0, 0)), *rows[3:]], "DO_JUMP"),
    ],
)
def test_unsafe_missions_are_refused_on_the_ground(simulator, cli, tmp_path, change, cause):
    folder = saved(small_plan(), tmp_path)
    edit_mission(folder / "uav-02.waypoints", change)
    result = cli("verify", folder, "--simulator", simulator, "--json")
    answer = json.loads(result.out)
    assert (result.code, answer["passed"], answer["simulator"]) == (1, False, simulator)
    assert "uav-02.waypoints" in missed(result)["safety check"]
    assert cause in missed(result)["safety check"]
    assert not load_verdict(folder).passed


def test_a_copter_that_will_not_arm(cli, tmp_path):
    folder = saved(small_plan(1), tmp_path)
    result = cli("verify", folder, "--simulator", "builtin", "--json", "--param", "fs_thr_enable=1")
    assert result.code == 1
    assert "uav-01 never took off" in missed(result)["flights"]
    assert "RC not found" in missed(result)["flights"]


def test_a_failsafe_fails(simulator, tmp_path):
    battery = {"BATT_CAPACITY": 3000, "BATT_LOW_MAH": 2750}
    verdict = verify(saved(small_plan(1), tmp_path), simulator=simulator, parameters=battery)
    checks = {check.name: check for check in verdict.checks}
    assert not verdict.passed
    assert 'uav-01 reported "Battery Failsafe"' in checks["failsafes"].detail
    assert checks["landing"].passed


def test_a_gale_ends_in_a_verdict(cli, tmp_path):
    result = cli("verify", saved(small_plan(1), tmp_path), "--simulator", "builtin", "--wind", "14")
    assert result.code == 1
    assert "allows for only 3 m/s" in result.err
    assert "uav-01 stopped in the air in BRAKE" in result.out
    assert "fence breached" in result.out


def test_a_flight_that_does_not_end_is_cut_off_at_the_endurance(tmp_path):
    folder = saved(small_plan(1, endurance_s=200), tmp_path)
    verdict = verify(folder, simulator="builtin", parameters={"LAND_SPEED": 1, "WPNAV_SPEED_DN": 1})
    assert verdict.checks[1].detail == "uav-01 was still armed after 200 s, its whole endurance"


def test_a_station_in_a_valley_below_the_pad(simulator, tmp_path):
    """SITL's own ground is flat, and would stop the copter at the pad's height."""
    step = 10 / 110_950
    north_m = 10 * (199.5 - np.arange(400))
    heights = np.tile(SITE_AMSL_M - np.interp(north_m, [40, 100], [0, 40])[:, None], 400)
    grid = (step, 0, SITE[1] - 200 * step, 0, -step, SITE[0] + 200 * step)
    plan = small_plan(1, reach_m=180, terrain=Terrain("valley", "EPSG:4326", grid, heights))
    verdict = verify(saved(plan, tmp_path), simulator=simulator)
    assert verdict.passed, verdict.checks
    assert verdict.tracks[0].alt_amsl_m.min() == pytest.approx(SITE_AMSL_M - 25, abs=0.7)


def test_a_mission_edited_during_the_flight_gets_no_verdict(tmp_path):
    folder = saved(small_plan(1), tmp_path)

    def edit(_status):
        edit_mission(folder / "uav-01.waypoints", lambda r: [r[0], replace(r[1], alt_m=16), *r[2:]])

    with pytest.raises(MbsplanError, match="changed during the flight"):
        verify(folder, simulator="builtin", progress=edit)
    assert load_verdict(folder) is None


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--wind", "-1"], "--wind is -1"),
        (["--wind", "nan"], "--wind is 'nan'"),
        (["--wind-from", "north"], "--wind-from is 'north'"),
        (["--jobs", "0"], "--jobs is 0"),
        (["--param", "WPNAV_SPEED"], "not like WPNAV_SPEED_UP=300"),
        (["--param", "WPNAV_SPEED=inf"], "give a number"),
        (["--param", "A B=1"], "not a parameter's name"),
        (["--param", "SIM_WIND_SPD=4"], "use --wind"),
        (["--param", "WPNAV_SPEDE=4"], "has no parameter WPNAV_SPEDE"),
        (["--arducopter", "x"], "leave one out"),
    ],
)
def test_bad_options(cli, tmp_path, flags, words):
    result = cli("verify", saved(small_plan(1), tmp_path), "--simulator", "builtin", *flags)
    assert (result.code, result.out) == (2, "")
    assert words in result.err


def test_a_folder_without_a_plan(cli, tmp_path):
    result = cli("verify", tmp_path, "--simulator", "builtin")
    assert result.code == 2
    assert "plan.json does not exist" in result.err


@pytest.mark.timeout(3600)
@pytest.mark.parametrize(
    ("example", "simulator"),
    [("paper", "builtin"), ("relay", "builtin"), ("relay", "ardupilot")],
    indirect=["simulator"],
)
def test_the_examples_pass(cli, tmp_path, example, simulator):
    """benchmarks/verify.py flies the paper's example on ArduCopter, which takes minutes."""
    assert cli("mission", MISSIONS / f"{example}.toml", "--out", tmp_path / "plan").code == 0
    result = cli("verify", tmp_path / "plan", "--simulator", simulator, "--json")
    answer = json.loads(result.out)
    assert (result.code, answer["passed"], missed(result)) == (0, True, {})
    assert ("backhaul" in [check["name"] for check in answer["checks"]]) == (example == "relay")
    for uav in answer["uavs"]:
        assert uav["arrival_s"] == pytest.approx(uav["planned_arrival_s"], rel=0.05, abs=3)
