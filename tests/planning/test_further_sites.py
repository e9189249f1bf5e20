"""Terminals beyond the battery's reach: the refusal, its flags, and the ways round it."""

import re
from itertools import combinations

import numpy as np
import pytest
from flight_cases import degrees, metres, scenario, square, zone

from mbsplan import MbsplanError, make_plan
from mbsplan.placement.effort import Deadline
from mbsplan.planning.site.site_cover import fewest_sites

FAR = [(0, 500), (9000, 0), (9500, 900), (-8000, -8000), (11_000, -400)]
BATTERY = {"endurance_s": "30min", "radius_m": 300}


def flags_of(message):
    return re.findall(r"--home (\S+)", message)


def refusal_of(*args, **options):
    with pytest.raises(MbsplanError, match="the battery cannot") as refusal:
        make_plan(scenario(*args, **BATTERY | options))
    assert refusal.value.exit_code == 1
    return str(refusal.value)


@pytest.mark.parametrize("seed", range(12))
def test_the_sites_are_as_few_as_brute_force_finds(seed):
    rng = np.random.default_rng(seed)
    points, sites = rng.random((90, 2)), rng.random((14, 2))
    within = rng.uniform(0.3, 0.45, 90)
    covers = np.linalg.norm(points[:, None] - sites, axis=2) <= within[:, None]
    covers = covers[covers.any(axis=1)]
    fewest = next(
        count
        for count in range(1, 15)
        if any(covers[:, some].any(axis=1).all() for some in combinations(range(14), count))
    )
    chosen = fewest_sites(points, within, sites, Deadline.after(60))
    assert len(chosen) == fewest and covers[:, chosen].any(axis=1).all()
    hurried = fewest_sites(points, within, sites, Deadline.after(0))
    assert covers[:, hurried].any(axis=1).all()


def test_further_sites_stand_at_terminals_and_serve_everyone():
    message = refusal_of(FAR)
    assert "4 terminals" in message and "2 further launch sites" in message
    sites = metres(*np.array([flag.split(",") for flag in flags_of(message)], float).T)
    assert np.linalg.norm(sites[:, None] - FAR, axis=2).min(axis=1).max() < 0.1
    plan = make_plan(scenario(FAR, [(0, 0), *sites], **BATTERY))
    assert (plan.coverage.assignment >= 0).all()


def test_without_a_home_the_sites_replace_the_centre():
    homes = flags_of(refusal_of(FAR, None))
    plan = make_plan(scenario(FAR, None, homes=homes, **BATTERY))
    assert len(homes) == 3 and (plan.coverage.assignment >= 0).all()


@pytest.mark.parametrize("in_file", [False, True])
def test_the_flags_work_when_pasted(cli, tmp_path, in_file):
    rows = "".join(f"{lat:.7f},{lon:.7f}\n" for lat, lon in degrees(FAR))
    (tmp_path / "people.csv").write_text("lat,lon\n" + rows)
    (tmp_path / "job.toml").write_text('terminals = "people.csv"\nhome = "47,8,410"\n')
    source = [tmp_path / "job.toml"] if in_file else [tmp_path / "people.csv", "--home", "47,8,410"]
    command = ["mission", *source, "--radius", "300", "--out", tmp_path / "plan"]
    refused = cli(*command)
    assert refused.code == 1 and not (tmp_path / "plan").exists()
    done = cli(*command, *refused.err.partition("add: ")[2].split())
    assert done.code == 0 and "5 of 5 terminals covered" in done.out


def test_no_site_is_offered_in_a_zone_and_those_in_one_need_none():
    lake = zone(square(8000, -1000, 10_000, 100))
    (home,) = flags_of(refusal_of([(0, 500), (9000, 0), (9100, 900)], no_fly=[lake]))
    assert metres(*map(float, home.split(",")))[0] == pytest.approx((9100, 900), abs=0.1)
    plan = make_plan(scenario([(0, 500), (9000, -500)], no_fly=[lake], **BATTERY))
    assert [(group.reason, group.terminals) for group in plan.coverage.unserved] == [
        ("no-fly", (1,))
    ]


@pytest.mark.parametrize("options", [{"partial": True}, {"max_uavs": 3}])
def test_partial_or_a_fleet_accepts_the_plan_without_them(options):
    plan = make_plan(scenario(FAR, **BATTERY | options))
    assert [(group.reason, group.terminals) for group in plan.coverage.unserved] == [
        ("battery", (1, 2, 3, 4))
    ]
    assert len(plan.uavs) == 1


def test_a_centre_that_serves_nobody_is_not_the_launch_site():
    points = [(-9000, 0), (9000, 0), (9100, 50)]
    plan = make_plan(scenario(points, None, max_uavs=2, **BATTERY))
    assert plan.coverage.assignment.tolist() == [-1, 0, 0]
    assert any("most people in reach" in note for note in plan.notes)


def test_a_station_is_pulled_towards_the_site_until_the_battery_lasts():
    # 1,440 s less 300 s of service and about 150 s of climb and descent; each metre costs 1/7 s
    # against the wind, 1/10 s back, and 3/70 s of waiting: 3.3 to 3.5 km.
    plan = make_plan(scenario([(4200, 0)], endurance_s="30min", radius_m=1000))
    assert 3203 <= metres(plan.stations[0].lat, plan.stations[0].lon)[0, 0] < 3500
    assert plan.uavs[0].longest_flight_s <= 1440
