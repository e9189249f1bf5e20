"""The form for Mission Planner 1.3.83. ArduCopter goes on from the nearest DO_LAND_START."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import shapely
from sim_support import SITE, east_north_m, edit_mission, offset, saved, small_plan

from mbsplan.errors import MbsplanError
from mbsplan.files.mission_files import load_missions
from mbsplan.files.mission_planner import misleads_a_recall, with_land_starts, with_return_path
from mbsplan.files.waypoints import read_waypoints
from mbsplan.planning.mission.items import Command, Frame, MissionItem

EDITOR_LISTS = {16, 19, 21, 22, 178, 189}
"""Of the commands here, those in mavcmd.xml at its tag MissionPlanner1.3.83. 188 is not."""
FILE = "uav-01.mission-planner.txt"


def mirrored(corners_m):
    """Up from the pad, by these corners to the station, and back the same way."""

    def item(command, east, north, up, p1=0.0):
        lat, lon = (round(degrees * 1e7) for degrees in offset(east, north))
        return MissionItem(command, 3, (p1, 0.0, 0.0, 0.0), lat, lon, round(float(up), 2))

    top, *way, station = corners_m
    return (
        replace(item(16, 0, 0, 500), frame=Frame.AMSL),
        item(22, *top),
        *(item(16, *corner, 1.0) for corner in way),
        item(19, *station, 60.0),
        item(188, *station),
        *(item(16, *corner, 1.0) for corner in (*way[::-1], top)),
        item(21, 0, 0, 0),
    )


def place_m(item):
    return np.array([*east_north_m(item.lat, item.lon, SITE), item.alt_m])


@pytest.mark.parametrize("seed", range(12))
def test_a_recall_from_anywhere_on_the_path_stays_on_it(seed):
    random = np.random.default_rng(seed)
    steps_m = (
        random.normal(size=(seed % 6, 3)) * [200, 200, 5] * random.choice([0.05, 1], (seed % 6, 1))
    )
    corners_m = np.cumsum([(0, 0, 60), *steps_m, (0, 0, 20)], axis=0)
    items = with_land_starts(mission := mirrored(corners_m))
    assert {item.command for item in items} <= EDITOR_LISTS
    assert with_return_path(items) == mission
    assert not misleads_a_recall(items)

    markers = [n for n, item in enumerate(items) if item.command == 189]
    markers_m = np.array([place_m(items[n]) for n in markers])
    goals_m = [place_m(next(i for i in items[n:] if i.command != 189)) for n in markers]
    path_m = np.vstack([(0, 0, 0), corners_m])
    dense_m = np.vstack([np.linspace(a, b, 3000) for a, b in pairwise(path_m)])
    for here_m in random.choice(dense_m, 40):
        goal_m = goals_m[np.linalg.norm(markers_m - here_m, axis=1).argmin()]
        for flown_m in np.linspace(here_m, goal_m, 5)[1:-1]:
            assert np.linalg.norm(dense_m - flown_m, axis=1).min() < 0.5


def test_a_path_that_doubles_back_gets_markers_along_its_legs():
    """The middle of the long leg is nearer to the far corners than to its own ends."""
    corners_m = [(0, 0, 50), (0, 600, 50), (40, 600, 50), (40, 300, 50), (300, 300, 50)]
    items = with_land_starts(mirrored(corners_m))
    on_long_leg = shapely.LineString([(0, 100), (0, 500)]).buffer(0.1)
    assert any(on_long_leg.contains(shapely.Point(place_m(i))) for i in items if i.command == 189)


def test_no_form_is_given_that_a_small_board_cannot_hold():
    assert with_land_starts(mirrored([(20 * n, 20 * (n % 2), 50) for n in range(100)])) is None


def test_an_edit_in_that_file_is_the_mission(tmp_path):
    folder = saved(plan := small_plan(1), tmp_path)
    assert {item.command for item in read_waypoints(folder / FILE)} <= EDITOR_LISTS
    longer = lambda rows: [replace(r, params=(45, 0, 0, 0)) if r.command == 19 else r for r in rows]  # noqa: E731
    edit_mission(folder / FILE, longer)
    assert load_missions(folder, plan)[1] == tuple(longer(plan.uavs[0].mission))


def test_a_leg_that_was_moved_from_under_its_markers_is_refused(tmp_path):
    folder = saved(plan := small_plan(1), tmp_path)
    flown = (Command.NAV_TAKEOFF, Command.NAV_WAYPOINT, Command.NAV_LOITER_TIME)
    edit_mission(
        folder / FILE,
        lambda rows: [
            rows[0],
            *(replace(r, alt_m=40) if r.command in flown else r for r in rows[1:]),
        ],
    )
    with pytest.raises(MbsplanError, match="no longer fit its legs"):
        load_missions(folder, plan)
