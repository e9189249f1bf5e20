"""``verify`` flies each aircraft of a rota once, one of them twice, and checks every sortie."""

from dataclasses import replace

import pytest
from sim_support import SITE, SITE_AMSL_M, edit_mission, offset, saved

import mbsplan
from mbsplan.files.verdict_store import load_verdict


def relief_plan(service_time_s):
    """One station 60 m from the site, for aircraft that last five minutes."""
    options = {"radius_m": 60, "altitude_m": 25, "floor_m": 10, "endurance_s": 300}
    options |= {"relief": True, "turnaround_s": 30, "service_time_s": service_time_s}
    scenario = mbsplan.load_scenario([offset(0, 60)], homes=[(*SITE, SITE_AMSL_M)], **options)
    return mbsplan.make_plan(scenario)


def by_name(verdict):
    return {check.name: check for check in verdict.checks}


def test_a_day_of_service_takes_one_flight_more_than_there_are_aircraft(arducopter, tmp_path):
    folder = saved(plan := relief_plan(86_400), tmp_path)
    verdict = mbsplan.verify(folder, arducopter=arducopter, wind_m_s=3)
    assert verdict.passed, verdict.checks
    assert len(plan.sorties) > 500
    assert len(verdict.tracks) == len(plan.uavs) + 1
    checks = by_name(verdict)
    assert "flew again after a power cycle" in checks["reboot"].detail
    assert "(86,400 s asked)" in checks["coverage"].detail
    assert checks["pre-flight"].detail == "every row is ok"
    assert load_verdict(folder) == verdict


def test_a_plan_needs_no_folder_and_a_short_rota_still_has_its_reboot():
    verdict = mbsplan.verify(plan := relief_plan(20), simulator="builtin")
    assert verdict.passed, verdict.checks
    assert len(verdict.tracks) == len(plan.uavs) + 1


def test_a_hold_that_is_cut_short_leaves_a_gap(tmp_path):
    folder = saved(relief_plan(3600), tmp_path)
    edit_mission(
        folder / "uav-02.waypoints",
        lambda rows: [
            replace(r, params=(r.params[0] - 60, 0, 0, 0)) if r.command == 19 else r for r in rows
        ],
    )
    checks = by_name(mbsplan.verify(folder, simulator="builtin"))
    assert not checks["coverage"].passed
    empty_s = float(checks["service window"].detail.split("was empty for ")[1].split()[0])
    assert empty_s == pytest.approx(35, abs=15)  # 60 s, less the overlap and the timing margin.


def test_a_copter_that_forgets_its_mission_at_boot_fails():
    verdict = mbsplan.verify(relief_plan(20), simulator="builtin", parameters={"MIS_OPTIONS": 1})
    checks = by_name(verdict)
    assert not checks["reboot"].passed
    assert "mission: no longer uav-0" in checks["pre-flight"].detail
