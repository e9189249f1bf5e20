import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest

from mbsplan.planning.comparison import read_sweep

MISSIONS = Path(__file__).parents[2] / "missions"


def rows(result):
    assert result.code == 0, result.err
    return list(csv.DictReader(io.StringIO(result.out)))


def scatter(path, count, side_m, seed):
    points_m = np.random.default_rng(seed).random((count, 2)) * side_m
    np.savetxt(path, points_m, "%.3f", ",", header="x,y", comments="")
    return path


def test_the_order_of_the_papers_table(cli, tmp_path):
    # Lyu et al., Table I, K = 80 and D/r = 10, each the mean of five instances.
    published = {"spiral": 20.8, "kmeans": 23.0, "strip": 26.8, "random": 35.2}
    counts = {method: [] for method in ["best", *published]}
    for seed in range(5):
        file = scatter(tmp_path / "t.csv", 80, 5000, seed)
        flags = "--radius", 500, "--position-error", 0, "--method", ",".join(counts), "--csv"
        for row in rows(cli("compare", file, *flags)):
            assert row["served"] == "80" and int(row["lower_bound"]) <= int(row["uavs"])
            counts[row["method"]].append(int(row["uavs"]))
    means = {method: np.mean(values) for method, values in counts.items()}
    assert (np.diff(list(means.values())) > 0).all()
    assert {method: means[method] for method in published} == pytest.approx(published, rel=0.1)


def test_an_altitude_sweep_finds_the_altitude_that_radius_predicts(cli):
    radio = "--max-path-loss", 90, "--frequency", "2GHz", "--environment", "urban"
    best_m = json.loads(cli("radius", *radio, "--json").out)["best_altitude_m"]
    sweep = "--sweep", "altitude=45:325:40", "--method", "spiral", "--csv"
    table = rows(cli("compare", MISSIONS / "paper.csv", *radio, *sweep))
    widest = max(table, key=lambda row: float(row["radius_m"]))
    counts = [int(row["uavs"]) for row in table]
    assert abs(float(widest["altitude"]) - best_m) < 20
    assert int(widest["uavs"]) == min(counts) < min(counts[0], counts[-1])


def test_a_sweep_names_the_best_altitude_and_warns_once(cli):
    radio = "--max-path-loss", 100, "--frequency", "2GHz", "--environment", "urban"
    sweep = "--sweep", "altitude=200:600:200", "--method", "spiral"
    result = cli("compare", MISSIONS / "village.csv", *radio, *sweep)
    # Al-Hourani et al. give 42.44 degrees for urban ground, which at 100 dB is 646 m up.
    assert "widest cell at 646 m" in result.out
    assert result.err.count("legal limit") == 1 and "likewise in 2 more runs" in result.err


def test_each_usual_method_gets_a_row(cli):
    header, *lines = cli("compare", MISSIONS / "village.toml").out.splitlines()
    assert header.split() == ["method", "UAVs", "served", "bound", "time"]
    assert " ".join(line.split()[0] for line in lines) == "best spiral coresets strip kmeans random"
    assert lines[0].split()[1:7] == ["2", "12", "of", "12", "2,", "proven"]


def test_a_sweep_gives_what_place_gives(cli):
    flags = "--sweep", "fleet=1,2", "--method", "best", "--json"
    for row in json.loads(cli("compare", MISSIONS / "village.toml", *flags).out)["rows"]:
        alone = cli("place", MISSIONS / "village.toml", "--fleet", row["fleet"], "--json")
        assert (row["uavs"], row["served"]) == (row["fleet"], json.loads(alone.out)["served_count"])


def test_a_value_that_is_refused_keeps_its_row(cli):
    flags = "--radio", "wifi", "--sweep", "altitude=100,5km", "--method", "spiral", "--csv"
    fine, refused = rows(cli("compare", MISSIONS / "village.csv", *flags))
    assert (fine["uavs"], refused["altitude"], refused["uavs"]) == ("1", "5000", "")
    assert "cannot reach the ground" in refused["note"]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("altitude=40:120:20", (40, 60, 80, 100, 120)),
        ("radius=1km:500:250", (1000, 750, 500)),
        ("--wind=0:0.3:0.1", (0, 0.1, 0.2, 0.3)),
        ("tx_power=-10:5:10", (-10, 0)),
        ("fleet=2:4", (2, 3, 4)),
        ("frequency_hz=900MHz,2.4GHz", (9e8, 2.4e9)),
    ],
)
def test_sweeps(text, values):
    assert read_sweep(text).values == values


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--sweep altitde=1:2", "did you mean altitude"),
        ("--sweep radio=1:2", "not an option that takes a number"),
        ("--sweep altitude", "FIRST:LAST:STEP"),
        ("--sweep altitude=40:120:0", "the step"),
        ("--sweep altitude=40:120:0.001", "at most 1,000"),
        ("--sweep fleet=1:3:0.5", "whole number"),
        ("--sweep seed=1,2 --sweep fleet=1,2", "one option at a time"),
        ("--sweep fleet=1,2 --fleet 3", "leave out --fleet"),
        ("--sweep altitude=40,150 --ceiling 120", "between --floor"),
        ("--method spirl", "did you mean spiral"),
        ("--csv --json", "give one"),
        ("--figure curve.doc", ".png"),
    ],
)
def test_mistakes_are_explained_before_anything_runs(cli, flags, words):
    result = cli("compare", MISSIONS / "village.toml", *flags.split())
    assert (result.code, result.out) == (2, "") and words in result.err


@pytest.mark.parametrize(
    ("command", "labels"),
    [
        ("compare --method spiral,strip --sweep radius=100,200", ["Radius (m)", "strip", "UAVs"]),
        ("compare --method best --fleet 1", ["Served (%)", "lower bound"]),
        ("place", ["Cell, r = 150 m"]),
    ],
)
def test_figures(cli, tmp_path, command, labels):
    pytest.importorskip("matplotlib")
    result = cli(*command.split(), MISSIONS / "village.toml", "--figure", tmp_path / "f.svg")
    assert result.code == 0
    assert [label for label in labels if label not in (tmp_path / "f.svg").read_text()] == []
