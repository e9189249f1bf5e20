import numpy as np
import pytest

from mbsplan import InputError, load_scenario

HEAD = 'terminals = "t.csv"\n'


@pytest.fixture
def write(tmp_path):
    (tmp_path / "t.csv").write_text("lat,lon\n47,8\n47.001,8\n")

    def save(text, encoding="utf-8"):
        (tmp_path / "s.toml").write_bytes(text.encode(encoding))
        return tmp_path / "s.toml"

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_units_tables_and_encodings(write, encoding):
    text = HEAD + 'radius = "1.5km"\r\n[flight]\r\nservice_time = "2min"\r\n'
    given = load_scenario(write(text + "home = [\"47°30'N 8°15'E\", [47, 8, 400]]", encoding))
    assert (given.radius_m, given.service_time_s) == (1500, 120)
    assert [(h.lat, h.lon, h.alt_amsl_m) for h in given.homes] == [(47.5, 8.25, None), (47, 8, 400)]


def test_arguments_override_the_file_and_a_radio_replaces_its_radius(write):
    given = load_scenario(write(HEAD + "radius = 300\naltitude = 80"), radio="wifi", altitude_m=60)
    assert (given.radius_m, given.radio, given.altitude_m) == (None, "wifi", 60)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEAD + "altitde = 80", "did you mean 'altitude'"),
        (HEAD + "radius = nan", "radius is nan"),
        (HEAD + "radius = -5", "give a value from 1"),
        (HEAD + "endurance = 90min", "in quotes"),
        (HEAD + 'method = "bset"', "did you mean best"),
        (HEAD + "speed = 5\n[a]\nspeed = 6", "twice"),
        (HEAD + "terrain = 5", "file's name"),
        (HEAD + "altitude = 100\nceiling = 90", "between --floor"),
        ('terminals = "C:\\Users\\t.csv"', "single quotes"),
        ('terminals = "data\\t.csv"', "single quotes"),
        (HEAD + "radius =\xa05", "no-break space"),
        ("radius = 5", "names no terminals"),
    ],
)
def test_mistakes_are_explained(write, text, words):
    with pytest.raises(InputError, match=words):
        load_scenario(write(text))


def test_an_unknown_argument_gets_the_nearest():
    with pytest.raises(InputError, match="did you mean radius_m"):
        load_scenario([(47, 8)], radius=500)


def test_damaged_files_load_or_give_a_message(write):
    text = (
        HEAD
        + 'radius = 300\nhome = [[47, 8], "47.1,8"]\nfleet = 3\nno-fly = []\npads = [[47, 8]]\n'
    )
    rng, refused = np.random.default_rng(0), 0
    for _ in range(300):
        letters = list(text)
        for place in rng.integers(len(letters), size=2):
            letters[place] = rng.choice([*"[]\"'=,.-0e\n{}", "", "true", "inf"])
        try:
            assert len(load_scenario(write("".join(letters))).terminals) == 2
        except InputError:
            refused += 1
    assert 0 < refused < 300
