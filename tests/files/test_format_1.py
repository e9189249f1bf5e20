"""A folder that release 0.1.0 wrote and verified, less the files that mbsplan never reads.

Every later release must open it. Never write it again: a new format gets a folder of its own.
It has a link budget, weights, a zone with a hole, terrain and every limit.
"""

import shutil
from pathlib import Path

import pytest

from mbsplan import verify
from mbsplan.files.folder import load_plan, save_plan
from mbsplan.files.mission_files import load_missions
from mbsplan.files.verdict_store import load_verdict

FOLDER = Path(__file__).with_name("format-1")


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(FOLDER, tmp_path / "plan")


def test_the_plan_means_what_it_meant():
    plan = load_plan(FOLDER)
    scenario, (one, two) = plan.scenario, plan.stations
    assert plan.radius_m == pytest.approx(102.3, abs=0.05)
    assert (one.lat, one.lon, one.uplink_site) == (46.5000321, 7.5021775, 0)
    assert (two.weight, two.uplink_uav_id, two.moved_m) == (6, 1, 3.32)
    assert [uav.launch_s for uav in plan.uavs] == [63, 0]
    assert (scenario.max_uavs, scenario.capacity, scenario.backhaul_range_m) == (2, 10, 400)
    assert scenario.terminals.label(0) == "École (line 2)"
    assert plan.coverage.assignment.tolist() == [0, 0, 0, 1, 1, -1]
    assert [(zone.name, len(zone.holes)) for zone in scenario.no_fly] == [("Mast", 1)]
    # The ground is 600 m, plus 0.25 m a row and 0.5 m a column; this is row 10, column 11.
    assert scenario.terrain.height_amsl_m(46.4995, 7.5005) == pytest.approx(608)
    assert load_missions(FOLDER, plan) == {uav.id: uav.mission for uav in plan.uavs}


def test_its_verdict_still_stands():
    verdict = load_verdict(FOLDER)
    assert verdict.passed and verdict.simulator == "builtin"
    assert [track.on_station_s for track in verdict.tracks] == [(105, 152), (94, 151.5)]
    assert verdict.tracks[0].alt_amsl_m.max() == pytest.approx(607.82 + 40.89, abs=0.1)


def test_it_is_still_safe_and_its_files_are_known_as_mbsplans_own(copy):
    assert save_plan(load_plan(copy), copy) == ()
    assert load_plan(copy) == load_plan(FOLDER)


def test_it_still_verifies_by_the_model_that_it_was_made_with(copy):
    assert load_plan(copy).scenario.terrain_model == "sight"
    assert verify(copy, simulator="builtin").passed


def test_the_next_sortie_can_start_from_it(cli, copy, tmp_path):
    terminals = tmp_path / "now.csv"
    terminals.write_text("lat,lon,weight\n46.5001,7.5022,1\n")
    assert cli("mission", terminals, "--from", copy, "--out", tmp_path / "next").code == 0
    (station,) = load_plan(tmp_path / "next").stations
    assert (station.uav_id, station.moved_m) == (1, 0)
