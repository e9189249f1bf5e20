import json
import random

import pytest

from mbsplan.errors import InputError
from mbsplan.files.folder import load_plan, save_plan


@pytest.fixture
def document(full_folder):
    return json.loads((full_folder / "plan.json").read_text("ascii"))


def loaded(folder, document):
    (folder / "plan.json").write_text(json.dumps(document))
    return load_plan(folder)


def test_a_plan_loads_back_whole(full, full_folder):
    assert load_plan(full_folder) == full
    assert load_plan(full_folder / "plan.json") == full


def test_the_fixed_keys(document):
    assert (document["format_version"], document["radius_m"]) == (2, 300)
    assert document["scenario"]["altitude_m"] == 100
    assert len(document["terminals"]["lat"]) == len(document["terminals"]["lon"]) == 16
    assert [station["role"] for station in document["stations"]] == [*["cell"] * 3, "relay"]
    launches = [(uav["mission_file"], uav["launch_s"]) for uav in document["uavs"]]
    assert launches == [(f"uav-0{k + 1}.waypoints", 10 * k) for k in range(4)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_editor_may_save_it_again(full, document, tmp_path, encoding):
    text = json.dumps(document, indent=1, sort_keys=True, ensure_ascii=False)
    (tmp_path / "plan.json").write_text(text, encoding, newline="\r\n")
    assert load_plan(tmp_path) == full


def test_a_code_page_is_not_guessed(document, tmp_path):
    (tmp_path / "plan.json").write_text(json.dumps(document, ensure_ascii=False), "gbk")
    with pytest.raises(InputError, match="save the file again as UTF-8"):
        load_plan(tmp_path)


def test_an_option_that_an_older_release_lacked_takes_its_default(full, document, tmp_path):
    del document["scenario"]["reserve_percent"]
    assert loaded(tmp_path, document) == full


def test_a_newer_format_asks_for_an_upgrade(document, tmp_path):
    with pytest.raises(InputError, match=r"format version 3.*upgrade mbsplan"):
        loaded(tmp_path, document | {"format_version": 3})


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (("uavs", 0, "mission_file"), "../other.waypoints", "mission_file does not match"),
        (("uavs", 1, "launch_s"), "soon", r"uavs\[1\].launch_s should be a finite number"),
        (("uavs", 1, "launch_s"), float("nan"), "should be a finite number"),
        (("uavs", 1, "id"), 1, "distinct ids"),
        (("stations", 0, "lat"), 91, "latitude 91"),
        (("stations", 0, "uplink_uav_id"), 77, "uplink's UAV does not exist"),
        (("coverage", "assignment", 0), 4, "assigned station does not exist"),
        (("terminals", "lat", 2), None, r"\(terminals.lat\[2\] should be"),
        (("scenario", "wind"), 3, "scenario.wind is not a known key"),
        (("scenario", "terrain", "heights_amsl_m", "shape"), [60, 81], "does not unpack"),
        (("radius_m",), -1, "must be positive"),
    ],
)
def test_damage_is_named(document, tmp_path, path, value, message):
    holder = document
    for key in path[:-1]:
        holder = holder[key]
    holder[path[-1]] = value
    with pytest.raises(InputError, match=f"plan.json is damaged.*{message}"):
        loaded(tmp_path, document)


@pytest.mark.parametrize("text", ["", "[]", '{"format_version": 1', "[" * 100_000, "{}"], ids=len)
def test_what_is_no_plan_is_refused(tmp_path, text):
    (tmp_path / "plan.json").write_text(text)
    with pytest.raises(InputError, match="damaged or not from mbsplan"):
        load_plan(tmp_path)


def test_a_missing_plan_is_named(tmp_path):
    with pytest.raises(InputError, match=r"plan\.json does not exist"):
        load_plan(tmp_path)


def test_random_damage_never_gives_a_traceback(document, tmp_path):
    rng, refused, text = random.Random(3), 0, json.dumps(document)
    for _ in range(300):
        value = damaged = json.loads(text)
        while isinstance(value, dict | list) and value and (value is damaged or rng.random() < 0.8):
            holder, key = (
                value,
                rng.choice(list(value) if isinstance(value, dict) else range(len(value))),
            )
            value = holder[key]
        holder[key] = rng.choice([None, -1, 1e300, 10**400, "", "x", [], {}, [[]], [{}], True])
        try:
            loaded(tmp_path, damaged)
        except InputError:
            refused += 1
    assert refused > 200


def test_a_loaded_plan_writes_the_same_bytes(full_folder, tmp_path):
    save_plan(load_plan(full_folder), tmp_path)
    for path in full_folder.iterdir():
        assert (tmp_path / path.name).read_bytes() == path.read_bytes(), path.name
