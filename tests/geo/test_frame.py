import numpy as np
import pytest
from flight_cases import GEOD, degrees, scenario

from mbsplan import InputError, load_scenario, plan_coverage
from mbsplan.geo.frame import LocalFrame
from mbsplan.geo.position import to_e7

ORIGINS = [(47, 8), (0, 0), (-17, 179.999), (65, -180), (89.99, 30), (-90, 0)]


@pytest.mark.parametrize("origin", ORIGINS)
def test_positions_come_back_and_the_plane_never_lengthens(origin):
    places = degrees(np.random.default_rng(1).uniform(-250e3, 250e3, (200, 2)), origin)
    frame = LocalFrame(*origin)
    points = frame.to_local(*places.T)
    lat, lon = frame.to_wgs84(points)
    assert GEOD.inv(lon, lat, places[:, 1], places[:, 0])[2].max() < 1e-3
    ground = GEOD.inv(lon[1:], lat[1:], lon[:-1], lat[:-1])[2]
    ratio = np.hypot(*np.diff(points, axis=0).T) / ground
    assert frame.least_scale(354e3) <= ratio.min() and ratio.max() <= 1


@pytest.mark.parametrize("origin", ORIGINS)
@pytest.mark.parametrize(("side", "radius"), [(2e3, 250), (320e3, 30e3)])
def test_coverage_holds_on_the_ellipsoid_after_rounding(origin, side, radius):
    points = np.random.default_rng(2).uniform(-side / 2, side / 2, (150, 2))
    given = scenario(points, origin=origin, radius_m=radius, position_error_m=2, endurance_s=None)
    coverage = plan_coverage(given)
    own = [coverage.stations[index] for index in coverage.assignment]
    lat, lon = ([to_e7(getattr(s, axis)) / 1e7 for s in own] for axis in ("lat", "lon"))
    assert coverage.assignment.min() == 0
    assert (
        max(GEOD.inv(lon, lat, list(given.terminals.lon), list(given.terminals.lat))[2])
        <= radius - 2
    )


def test_rounding_is_to_the_nearest():
    assert to_e7(47.3977003) == 473977003
    assert to_e7(-47.3977003) == -473977003


def test_outlying_rows_are_named(tmp_path):
    file = tmp_path / "t.csv"
    file.write_text("name,lat,lon\na,47,8\nb,47.01,8\nStray,-47,8\nc,47,8.01\n")
    with pytest.raises(InputError, match=r"from the rest: Stray \(line 4\);"):
        plan_coverage(load_scenario(file, radius_m=500))


def test_a_home_far_from_the_terminals_is_refused():
    with pytest.raises(InputError, match=r"--home 8\.0+,47\.0+ is .* latitude first"):
        plan_coverage(load_scenario([(47, 8)], radius_m=500, homes="8,47"))
