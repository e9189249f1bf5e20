import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from flight_cases import GEOD
from pymavlink import mavwp

import mbsplan

MISSIONS = Path(__file__).parents[2] / "missions"
COMMANDS = "mission place compare radius terminals verify upload fly recall sitl completion"


def test_real_terminals_are_covered_by_the_files_alone(cli, data, tmp_path):
    name = "melbourne_eua_users.csv"
    flags = "--radio", "wifi", "--altitude", 100, "--home", "-37.81,144.96", "--out", tmp_path
    assert cli("mission", data / "places" / name, *flags).code == 0
    lat, lon = np.loadtxt(data / "places/truth" / f"{name}.csv", delimiter=",", skiprows=1).T
    nearest = np.full(len(lat), np.inf)
    for file in tmp_path.glob("*.waypoints"):
        loader = mavwp.MAVWPLoader()
        loader.load(str(file))
        (station,) = (item for item in loader.wpoints if item.command == 19)
        away = GEOD.inv(lon, lat, np.full_like(lon, station.y), np.full_like(lat, station.x))[2]
        nearest = np.minimum(nearest, away)
    # 96 dB at 2437 MHz give a slant range of 616.9 m.
    assert nearest.max() <= (616.94**2 - 100**2) ** 0.5 - 3


def test_the_same_input_gives_the_same_bytes_and_loads_back(cli, tmp_path):
    for name in "ab":
        result = cli("mission", MISSIONS / "paper.toml", "--out", tmp_path / name)
    assert "11 UAVs, proven minimum" in result.out
    assert "Flat ground is assumed" in result.err
    first, second = ({f.name: f.read_bytes() for f in (tmp_path / n).iterdir()} for n in "ab")
    assert first == second
    plan = mbsplan.make_plan(mbsplan.load_scenario(MISSIONS / "paper.toml"))
    assert mbsplan.load_plan(tmp_path / "a") == plan


def test_without_a_home_the_centre_is_named(cli, tmp_path):
    (file := tmp_path / "t.csv").write_text("lat,lon\n47.001,8\n46.999,8\n")
    result = cli("mission", file, "--radius", 300, "--out", tmp_path / "p")
    assert "terminals' centre: 47.0000000,8.0000000" in result.err


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        (None, "--radius 300"),
        ("", "--radius 300"),
        ("lat,lon\n91,8\n", "--radius 300"),
        ("lat,lon\nnan,8\n", "--radius 300"),
        ("lat,lon\n47,8\n", "--radius -300"),
        ("lat,lon\n47,8\n", "--radius nan"),
        ("lat,lon\n47,8\n", "--radius 2"),
        ("lat,lon\n47,8\n", ""),
        ("lat,lon\n47,8\n", "--radius 300 --home 91,8"),
        ("lat,lon\n47,8\n", "--radius 300 --figure a.doc"),
        ("lat,lon\n47,8\n", "--radius 300 --from nowhere"),
        ("lat,lon\n47,8\n", "--raduis 300"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(cli, tmp_path, content, flags):
    if content is not None:
        (tmp_path / "t.csv").write_text(content)
    result = cli("mission", tmp_path / "t.csv", *flags.split(), "--out", tmp_path / "p")
    assert (result.code, result.out) == (2, "")
    assert re.fullmatch(r"error: .+\n", result.err)
    assert not (tmp_path / "p").exists()


def test_place_prints_json(cli):
    result = json.loads(cli("place", MISSIONS / "paper.toml", "--fleet", 4, "--json").out)
    assert (result["terminal_count"], result["radius_m"], len(result["stations"])) == (80, 500, 4)
    assert result["served_count"] == result["coverage_curve"][3] < 80
    assert result["served_count"] + len(result["unserved"][0]["terminals"]) == 80


def test_a_figure_is_drawn(cli, tmp_path):
    pytest.importorskip("matplotlib")
    cli("mission", MISSIONS / "village.toml", "--out", tmp_path, "--figure", tmp_path / "f.png")
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("command", COMMANDS.split())
def test_help_has_an_example(cli, capsys, command):
    with pytest.raises(SystemExit):
        cli(command, "--help")
    assert re.search(rf"example:\n.*mbsplan {command}", capsys.readouterr().out)


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "mbsplan", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "mission" in result.stdout
    assert not re.search("numpy|numba|pyproj|pymavlink|shapely", result.stderr)


@pytest.mark.parametrize("shell", ["bash", "zsh", "fish", "tcsh", "powershell"])
def test_completion_knows_flags_and_choices(cli, shell):
    script = cli("completion", shell).out
    assert "backhaul-range" in script and "dense-urban" in script


def test_every_public_name_loads_and_is_documented():
    for name in mbsplan.__all__:
        assert getattr(mbsplan, name).__doc__
    assert not hasattr(mbsplan, "nothing")
