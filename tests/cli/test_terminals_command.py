import csv
import io
import os
import subprocess
import sys

import pytest
from terminal_files import CSV, lines, saved

from mbsplan.inputs.terminal_reader import read_terminals

OUT = lines("name,lat,lon,weight", "{name},{lat:.7f},{lon:.7f},1")


def test_terminals_go_to_output_and_the_rest_to_errors(cli, tmp_path):
    result = cli("terminals", saved(tmp_path, (CSV + "Farm,,\n").encode("utf-16")))
    assert (result.code, result.out) == (0, OUT)
    for fact in ("UTF-16", "'lat' and 'lon'", "WGS 84", "3 terminals", "warning: skipped line 5"):
        assert fact in result.err


def test_flags(cli, tmp_path):
    path = saved(tmp_path, lines("a,b,c,d", "{name},{lon},{lat},1") + "x,y,z,1\n")
    flags = "--name-column a --lon-column b --lat-column 3 --weight-column d --skip-bad-rows"
    result = cli("terminals", path, *flags.split(), "--home", "8.54,47.39")
    assert (result.code, result.out) == (0, OUT)
    assert "look swapped" in result.err


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "no such file"),
        ("", "empty"),
        (" \n\n", "empty"),
        ("lat,lon\n", "no positions"),
        ("lat,lon\n91,8\n", "line 2: latitude 91"),
        ("91,8\n", "line 1: latitude 91"),
        ("lat,lon\n47.1,8.1\n91,8.1\n", "line 3: latitude 91"),
        ("lat,lon\nNaN,8\n", "line 2: 'NaN'"),
        ("lat,lon\n47.1,8.1\nnan,nan\n", "line 3: 'nan'"),
        ("nan,8.1\n47.1,8.1\n", "line 1: 'nan'"),
        ("nan,nan\n47.1,8.1\n", "line 1: 'nan'"),
    ],
)
def test_bad_input_gets_one_line_and_exit_2(cli, tmp_path, content, cause):
    result = cli("terminals", tmp_path / "a.csv" if content is None else saved(tmp_path, content))
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)
    assert cause in result.err


def test_formulas_stay_text_and_read_back(cli, tmp_path):
    names = ("=1+1", "+41 44", "-x", "@SUM(A1)", "'quoted'")
    out = cli(
        "terminals", saved(tmp_path, "name,lat,lon\n" + "".join(f"{n},-1.5,-2.5\n" for n in names))
    ).out
    assert [row[0] for row in csv.reader(io.StringIO(out))][1:] == [
        *(f"'{n}" for n in names[:4]),
        names[4],
    ]
    assert read_terminals(saved(tmp_path, out)).names == names


def test_a_pipe_keeps_every_name_and_imports_nothing_heavy():
    script = (
        "import sys; from mbsplan.cli.main import main; main(['terminals', '-']);"
        "heavy = 'shapely scipy numba pandas openpyxl pyogrio rasterio matplotlib pymavlink';"
        "sys.exit(' '.join(set(heavy.split()) & set(sys.modules)) or 0)"
    )
    result = subprocess.run(
        [sys.executable, "-c", script],
        input=CSV.replace("Mill", "東京").encode(),
        capture_output=True,
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
    )
    assert result.returncode == 0, result.stderr
    assert result.stdout.decode().splitlines() == OUT.replace("Mill", "東京").splitlines()
