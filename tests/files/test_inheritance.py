"""What ``--from`` takes from the earlier plan, option by option."""

import json
import math
from dataclasses import fields, replace

import numpy as np
import pytest
from flight_cases import degrees, square, zone

from mbsplan import InputError, load_plan, load_scenario, make_plan, plan_coverage, save_plan
from mbsplan.files import inheritance
from mbsplan.geo.position import Position
from mbsplan.planning.scenario import DEFAULTS, OPTIONS, Scenario

LAT_LON = degrees([(100, 0), (150, 40), (200, -40), (260, 10)])
HOME = Position(*degrees([(0, 0)])[0])

# fmt: off
KEPT = {
    "radius_m": 250, "radio": "lte", "tx_power_dbm": 21, "terminal_power_dbm": 17,
    "antenna_gain_dbi": 3, "terminal_gain_dbi": 1, "losses_db": 2, "frequency_hz": 2e9,
    "bandwidth_hz": 5e6, "noise_figure_db": 6, "snr_db": 4, "margin_db": 8,
    "max_path_loss_db": 100, "environment": "urban", "method": "spiral", "seed": 7,
    "time_limit_s": 2, "position_error_m": 1, "max_uavs": 4, "capacity": 9,
    "backhaul_range_m": 900, "partial": True, "altitude_m": 80, "separation_m": 15,
    "no_fly_buffer_m": 25, "terrain_loss": "sight", "floor_m": 40, "ceiling_m": 110,
    "service_time_s": 100, "endurance_s": 2000, "reserve_percent": 25, "speed_m_s": 8,
    "airspeed_m_s": 12, "wind_m_s": 2, "relief": True, "turnaround_s": 200, "overlap_s": 20,
    "charge_time_s": 3000, "weight_column": "souls", "origin": HOME, "homes": (HOME,),
    "pads": (HOME,), "stations": (Position(*LAT_LON[1]),),
    "no_fly": (zone(square(-900, 0, -800, 99)),), "area": (zone(square(0, -99, 900, 99)),),
}
OF_ONE_FILE = {
    "crs": "EPSG:4326", "lat_column": "lat", "lon_column": "lon", "name_column": "place",
    "encoding": "cp1252", "skip_bad_rows": True,
}
# fmt: on
TESTED_APART = {"previous", "terrain", "terrain_unit", "layer"}


def table(path, weights="souls"):
    rows = [f"p{k},{lat:.8f},{lon:.8f},60" for k, (lat, lon) in enumerate(LAT_LON)]
    path.write_text("\n".join([f"place,lat,lon,{weights}", *rows]))
    return path


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    file = table(tmp_path_factory.mktemp("first") / "people.csv")
    return make_plan(load_scenario(file, radius_m=300, homes=HOME))


@pytest.fixture
def people(tmp_path):
    return table(tmp_path / "people.csv")


def having(plan, **options):
    return replace(plan, scenario=replace(plan.scenario, **options))


def test_every_field_has_one_rule_and_every_option_a_test():
    rules = [x for name, x in vars(inheritance).items() if name.isupper() and isinstance(x, set)]
    assert sorted(name for rule in rules for name in rule) == sorted(
        field.name for field in fields(Scenario)
    )
    assert KEPT.keys() | OF_ONE_FILE.keys() | TESTED_APART == OPTIONS.keys()


@pytest.mark.parametrize("name", KEPT)
def test_an_option_is_kept_for_another_file_until_it_is_undone(plain, tmp_path, name):
    earlier = having(plain, **{"relief": name in inheritance.RELIEF, name: KEPT[name]})
    file = table(tmp_path / "tomorrow.csv")
    assert KEPT[name] != DEFAULTS[name]
    assert getattr(load_scenario(file, previous=earlier), name) == KEPT[name]
    assert getattr(load_scenario(file, previous=earlier, **{name: "none"}), name) == DEFAULTS[name]


@pytest.mark.parametrize("name", OF_ONE_FILE)
def test_how_a_file_was_read_holds_for_that_file_alone(plain, people, tmp_path, name):
    earlier = having(plain, **{name: OF_ONE_FILE[name]})
    assert getattr(load_scenario(people, previous=earlier), name) == OF_ONE_FILE[name]
    other = load_scenario(table(tmp_path / "other.csv"), previous=earlier)
    assert getattr(other, name) == DEFAULTS[name]
    assert OPTIONS[name].flag in other.warnings[0]


def test_a_sheet_is_read_again(plain, tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    for sheet, rows in (book.active, LAT_LON), (book.create_sheet("east"), LAT_LON[:1]):
        for row in [["lat", "lon"], *rows.tolist()]:
            sheet.append(row)
    book.save(tmp_path / "b.xlsx")
    earlier = having(plain, layer="east", source_name="b.xlsx")
    assert len(load_scenario(tmp_path / "b.xlsx", previous=earlier).terminals) == 1


def test_a_capacity_still_counts_people(cli, people, tmp_path):
    first = "--radius", 300, "--weight-column", "souls", "--capacity", 130
    assert cli("mission", people, *first, "--out", tmp_path / "p").code == 0
    for file in people, table(tmp_path / "tomorrow.csv"):
        again = json.loads(cli("place", file, "--from", tmp_path / "p", "--json").out)
        assert [station["weight"] for station in again["stations"]] == [120, 120]
    lost = cli("place", table(tmp_path / "renamed.csv", "other"), "--from", tmp_path / "p")
    assert lost.code == 2 and "--capacity 130 counts its --weight-column souls" in lost.err


def test_weights_that_go_or_come_are_pointed_out(plain, people):
    weighed = make_plan(load_scenario(people, radius_m=300, weight_column="souls"))
    assert "each counts as 1" in load_scenario(LAT_LON, previous=weighed).warnings[0]
    counted = having(plain, capacity=3)
    again = load_scenario(people, previous=counted, weight_column="souls")
    assert "check that it still holds" in again.warnings[0]


def test_a_new_radio_replaces_the_figures_but_not_the_buildings(plain, people):
    earlier = having(plain, radius_m=None, radio="wifi", tx_power_dbm=10, environment="urban")
    again = load_scenario(people, previous=earlier, radio="lte")
    assert (again.radio, again.tx_power_dbm, again.environment) == ("lte", None, "urban")
    assert load_scenario(people, previous=earlier, radius_m=200).options("radio")["radio"] is None
    assert load_scenario(people, previous=plain, environment="urban").radius_m == 300


def test_the_longest_service_is_sought_again(plain, people):
    earlier = having(plain, service_time_s=700, service_time_is_max=True)
    assert load_scenario(people, previous=earlier).service_time_s == math.inf


def test_the_default_endurance_does_not_become_a_given_one(plain, people):
    assert not load_scenario(people, previous=plain).endurance_is_given
    assert load_scenario(people, previous=having(plain, endurance_is_given=True)).endurance_is_given


def test_relief_takes_its_options_along(plain, people):
    earlier = having(plain, relief=True, turnaround_s=400)
    assert load_scenario(people, previous=earlier, relief=False).turnaround_s == 180


def test_a_method_and_stations_replace_each_other(plain, people):
    fixed = having(plain, stations=KEPT["stations"])
    assert load_scenario(people, previous=fixed, method="best").stations == ()
    again = load_scenario(people, previous=having(plain, method="strip"), stations=LAT_LON[:1])
    assert again.method == "best"


def test_a_function_cannot_be_saved_and_the_replan_says_so(plain, people, tmp_path):
    save_plan(having(plain, method=np.add), tmp_path / "p")
    assert load_plan(tmp_path / "p").scenario.method == "function:add"
    again = load_scenario(people, previous=tmp_path / "p")
    assert again.method == "best" and "placed by function:add" in again.warnings[0]


def test_degrees_are_not_taken_for_the_earlier_plans_metres(plain):
    earlier = having(plain, origin=HOME)
    assert load_scenario([(300, 0)], previous=earlier).terminals.origin == HOME
    with pytest.raises(InputError, match="these could be degrees"):
        load_scenario(LAT_LON, previous=earlier)
    assert load_scenario(LAT_LON, previous=earlier, origin="none").terminals.lat[0] == LAT_LON[0, 0]


def test_terrain_is_kept_and_its_unit_goes_with_its_file(people, tmp_path):
    rasterio = pytest.importorskip("rasterio")
    grid = rasterio.Affine(1e-3, 0, HOME.lon - 0.05, 0, -1e-3, HOME.lat + 0.05)
    for name in "a.tif", "b.tif":
        with rasterio.open(
            tmp_path / name, "w", "GTiff", 100, 100, 1, "EPSG:4326", grid, "float32"
        ) as file:
            file.write(np.full((1, 100, 100), 1000, "float32"))
    first = {"terrain": tmp_path / "a.tif", "terrain_unit": "ft", "method": "spiral"}
    save_plan(make_plan(load_scenario(people, radius_m=300, **first)), folder := tmp_path / "p")
    for options in {}, {"terrain": tmp_path / "a.tif"}:
        (station,) = plan_coverage(load_scenario(people, previous=folder, **options)).stations
        assert station.alt_amsl_m == pytest.approx(404.8)
    with pytest.raises(InputError, match="needed --terrain-unit ft"):
        load_scenario(people, previous=folder, terrain=tmp_path / "b.tif")
    with pytest.raises(InputError, match="--terrain-unit cannot change it"):
        load_scenario(people, previous=folder, terrain_unit="m")
    assert load_scenario(people, previous=folder, terrain="none").terrain is None
