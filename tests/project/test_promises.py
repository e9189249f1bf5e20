"""What release 0.1.0 made public. A program written against it may use any of this."""

import inspect
import json
from operator import attrgetter
from pathlib import Path

import pytest

import mbsplan
from mbsplan.cli.main import build_parser

VILLAGE = Path(__file__).parents[2] / "missions/village.toml"

RADIO = {
    "radius": ("radius_m", 300),
    "radio": ("radio", "lte"),
    "tx-power": ("tx_power_dbm", 21),
    "terminal-power": ("terminal_power_dbm", 17),
    "antenna-gain": ("antenna_gain_dbi", 3),
    "terminal-gain": ("terminal_gain_dbi", 1),
    "losses": ("losses_db", 2),
    "frequency": ("frequency_hz", 2e9),
    "bandwidth": ("bandwidth_hz", 5e6),
    "noise-figure": ("noise_figure_db", 6),
    "snr": ("snr_db", 4),
    "margin": ("margin_db", 8),
    "max-path-loss": ("max_path_loss_db", 100),
    "environment": ("environment", "urban"),
}
PLACEMENT = {
    "method": ("method", "spiral"),
    "seed": ("seed", 7),
    "time-limit": ("time_limit_s", 2),
    "position-error": ("position_error_m", 1),
    "fleet": ("max_uavs", 4),
    "capacity": ("capacity", 9),
    "backhaul-range": ("backhaul_range_m", 900),
    "altitude": ("altitude_m", 80),
    "separation": ("separation_m", 15),
    "no-fly-buffer": ("no_fly_buffer_m", 25),
}
FLIGHT = {
    "floor": ("floor_m", 40),
    "ceiling": ("ceiling_m", 110),
    "service-time": ("service_time_s", 100),
    "endurance": ("endurance_s", 2000),
    "reserve": ("reserve_percent", 25),
    "speed": ("speed_m_s", 8),
    "airspeed": ("airspeed_m_s", 12),
    "wind": ("wind_m_s", 2),
}
INPUT = {
    "crs": ("crs", "EPSG:4326"),
    "lat-column": ("lat_column", "a"),
    "lon-column": ("lon_column", "b"),
    "name-column": ("name_column", "c"),
    "weight-column": ("weight_column", "d"),
    "encoding": ("encoding", "cp1252"),
    "skip-bad-rows": ("skip_bad_rows", True),
}
OTHER_KEYS = {
    "from": "previous",
    "home": "homes",
    "pads": "pads",
    "no-fly": "no_fly",
    "terrain": "terrain",
    "layer": "layer",
}

LINK = "signing_key=None, gcs_id=250, timeout_s=30.0"
LOAD = "folder, connections, *, only=None, assign=None, fence=True, set_parameters=False"
SIM = "simulator=None, arducopter=None, wind_m_s=0.0, wind_from_deg=None, parameters=None"
SIGNATURES = {
    "fly": f"{LOAD}, confirm=None, pad_tolerance_m=3.0, {LINK}, progress=...",
    "link_budget": "altitude_m=100.0, *, " + ", ".join(f"{n}=None" for n, _ in RADIO.values()),
    "load_plan": "folder",
    "load_scenario": "source, **options",
    "make_plan": "scenario, *, progress=...",
    "place": "points_m, radius_m, method='best', seed=0, time_limit_s=None, max_uavs=None, "
    "capacity=None, weights=None",
    "plan_coverage": "scenario, *, progress=...",
    "read_terminals": "source, *, crs=None, lat_column=None, lon_column=None, name_column=None, "
    "weight_column=None, layer=None, encoding=None, skip_bad_rows=False, homes=()",
    "recall": f"connections, *, systems=None, wait=False, {LINK}, progress=...",
    "save_plan": "plan, folder",
    "simulated_fleet": f"folder, *, {SIM}, speedup=1.0, port=None, udp_port=None, progress=...",
    "smallest_radius": "points_m, uavs, *, seed=0, time_limit_s=None, progress=...",
    "upload": f"{LOAD}, {LINK}, progress=...",
    "verify": f"folder, *, {SIM}, jobs=None, save=True, progress=...",
}

PLACE_FLAGS = " ".join([*RADIO, *PLACEMENT, *INPUT, *OTHER_KEYS, "json"])
SIM_FLAGS = "simulator arducopter wind wind-from param json"
LINK_FLAGS = "connect timeout signing-key-file gcs-id"
FLAGS = {
    "": "version",
    "mission": f"{PLACE_FLAGS} {' '.join(FLIGHT)} out figure",
    "place": PLACE_FLAGS,
    "radius": f"{' '.join(RADIO)} altitude json",
    "terminals": f"{' '.join(INPUT)} layer home",
    "verify": f"{SIM_FLAGS} jobs no-save",
    "sitl install": "sha256 url force",
    "sitl start": f"{SIM_FLAGS} speedup port udp-port",
    "upload": f"{LINK_FLAGS} only assign no-fence set-parameters",
    "fly": f"{LINK_FLAGS} only assign no-fence set-parameters pad-tolerance yes",
    "recall": f"{LINK_FLAGS} system wait",
    "completion": "help",
}

STATION = (
    "uav_id lat lon role channel terminal_count weight farthest_m margin_db uplink_uav_id "
    "uplink_site moved_m"
)
BUDGET = (
    "radius_m altitude_m lines warnings environment limited_by frequency_hz allowed_loss_db "
    "best_altitude_m best_radius_m"
)
CHECK, UNSERVED = "name passed detail", "reason explanation terminals"
PLACE_JSON = {
    "": "terminal_count served_count radius_m lower_bound optimal coverage_curve stood_down "
    "assignment",
    "stations": STATION,
    "unserved": UNSERVED,
}


@pytest.mark.parametrize("name", SIGNATURES)
def test_functions_keep_their_arguments(name):
    old = inspect.signature(eval(f"lambda {SIGNATURES[name]}: None")).parameters
    new = inspect.signature(getattr(mbsplan, name)).parameters
    assert name in mbsplan.__all__
    for index, was in enumerate(old.values()):
        assert was.default in (..., was.empty, new[was.name].default), was
        if was.kind != was.KEYWORD_ONLY:
            assert (list(new)[index], new[was.name].kind) == (was.name, was.kind)
    assert [p for p in new.values() if p.name not in old and p.default is p.empty] == []


@pytest.mark.parametrize("command", FLAGS)
def test_commands_keep_their_flags(command):
    parser = build_parser()
    for word in command.split():
        parser = parser._subparsers._group_actions[0].choices[word]
    wanted = {f"--{flag}" for flag in FLAGS[command].split()}
    assert wanted - parser._option_string_actions.keys() == set()


def test_scenario_keys_and_python_names_keep_their_meaning(tmp_path):
    from mbsplan.files.scenario_toml import FIELDS

    options = RADIO | PLACEMENT | FLIGHT | INPUT
    (tmp_path / "t.csv").write_text("a,b,c,d\n47,8,school,5\n")
    lines = [f"{key} = {json.dumps(value)}" for key, (_, value) in options.items()]
    (tmp_path / "s.toml").write_text("\n".join(['terminals = "t.csv"', 'out = "plan"', *lines]))
    values = dict(options.values())
    for scenario in (
        mbsplan.load_scenario(tmp_path / "s.toml"),
        mbsplan.load_scenario(tmp_path / "t.csv", **values),
    ):
        assert {name: getattr(scenario, name) for name in values} == values
    assert {key: FIELDS[key] for key in OTHER_KEYS} == OTHER_KEYS


def test_json_keeps_its_fields(cli, tmp_path):
    flights = {"uavs": "id mission_file pad launch_s", "checks": CHECK}
    verdict = {
        "": "passed simulator firmware wind_m_s wind_from_deg",
        "checks": CHECK,
        "uavs": "id launch_s arrival_s planned_arrival_s hold_s flight_s planned_flight_s",
    }
    mission = "mission", VILLAGE, "--fleet", 1, "--service-time", 5, "--out", tmp_path
    for command, parts in (
        (("place", VILLAGE, "--fleet", 1), PLACE_JSON),
        (mission, PLACE_JSON | flights | {"": f"{PLACE_JSON['']} window_start_s longest_window_s"}),
        (("radius", "--radio", "wifi"), {"": BUDGET, "lines": "label downlink uplink unit"}),
        (("verify", tmp_path, "--simulator", "builtin"), verdict),
    ):
        printed = json.loads(cli(*command, "--json").out)
        for part, fields in parts.items():
            assert set(fields.split()) - (printed[part][0] if part else printed).keys() == set()


def test_results_keep_their_fields():
    plan = mbsplan.make_plan(mbsplan.load_scenario(VILLAGE, max_uavs=1))
    for result, fields in (
        (plan, "radius_m window_start_s longest_window_s notes scenario.altitude_m"),
        (plan.coverage, "sites assignment lower_bound optimal spiral coverage_curve stood_down"),
        (plan.coverage, "stations notes headline"),
        (plan.coverage.link, f"{BUDGET} spare_db"),
        (plan.coverage.unserved[0], UNSERVED),
        (plan.stations[0], STATION),
        (plan.checks[0], CHECK),
        (plan.uavs[0], "id name mission_file site pad.lat pad.lon pad.alt_amsl_m mission fence"),
        (plan.uavs[0], "launch_s arrival_s latest_arrival_s hold_s flight_s longest_flight_s"),
        (plan.uavs[0], "path_m transit_agl_m"),
        (plan.scenario.terminals, "lat lon weights names rows row_kind notes warnings label"),
        (placed := mbsplan.place([(0, 0)], 1), "centers_m assignment lower_bound optimal roles"),
        (placed, "channels uplinks previous coverage_curve spiral_m interrupted"),
    ):
        assert len(attrgetter(*fields.split())(result)) == len(fields.split())
    assert issubclass(mbsplan.InputError, mbsplan.MbsplanError)
    assert issubclass(mbsplan.InputError, ValueError)
