"""A folder of format version 2, as it was written and verified, less the files that can be remade.

Every later release must open it. Never write it again: a new format gets a folder of its own.
It has relief, diffraction, a filled void, an inclusion fence and a zone that was set aside.
"""

import shutil
from pathlib import Path

import pytest

from mbsplan import load_plan, verify
from mbsplan.files.verdict_store import load_verdict

FOLDER = Path(__file__).with_name("format-2")


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(FOLDER, tmp_path / "plan")


def test_the_plan_means_what_it_meant():
    plan = load_plan(FOLDER)
    scenario, (station,) = plan.scenario, plan.stations
    assert (station.lat, station.lon, station.uplink_site) == (46.5, 7.5020844, 0)
    assert [point.uav_id for point in station.hover_points] == [1, 2, 3]
    assert [(sortie.uav_id, sortie.launch_s) for sortie in plan.sorties[:2]] == [(1, 0), (2, 106)]
    assert (len(plan.sorties), plan.pooled_bound, plan.supplies[0].batteries) == (5, 3, 5)
    assert (scenario.terrain_model, scenario.turnaround_s) == ("diffraction", 30)
    assert [zone.inclusion for zone in scenario.no_fly] == [False, True]
    assert [aside.zone.name for aside in scenario.zones_set_aside] == ["Shelf"]
    assert len(scenario.terrain.filled_cells) == 1
    assert [group.reason for group in plan.coverage.unserved] == ["no-terrain"]
    assert load_verdict(FOLDER).passed


def test_it_still_verifies(copy):
    assert verify(copy, simulator="builtin").passed


def test_the_next_rota_can_start_from_it(cli, copy, tmp_path):
    terminals = tmp_path / "now.csv"
    terminals.write_text("lat,lon,weight\n46.5001,7.5022,1\n")
    assert cli("mission", terminals, "--from", copy, "--out", tmp_path / "next").code == 0
    (station,) = load_plan(tmp_path / "next").stations
    assert (station.moved_m, len(station.hover_points)) == (0, 3)
