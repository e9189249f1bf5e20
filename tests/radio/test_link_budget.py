import json
import math

import pytest

from mbsplan import InputError, MbsplanError, link_budget


@pytest.mark.parametrize(
    ("power", "frequency", "snr", "altitude", "radius"),
    [(20, "2.4GHz", 10, 100, 487.45), (16, "2437MHz", 4, 120, 605.15)],
)
def test_free_space_check_values(cli, power, frequency, snr, altitude, radius):
    flags = f"--tx-power {power} --frequency {frequency} --snr {snr} --altitude {altitude}"
    fixed = "--bandwidth 20MHz --noise-figure 7 --margin 10 --json"
    result = cli("radius", *flags.split(), *fixed.split())
    assert json.loads(result.out)["radius_m"] == pytest.approx(radius, rel=0.002)


@pytest.mark.parametrize(
    ("environment", "best_deg", "radius"),
    [
        ("suburban", 20.34, 618.0),
        ("urban", 42.44, 291.7),
        ("dense-urban", 54.62, 197.0),
        ("high-rise", 75.52, 51.3),
    ],
)
def test_al_hourani_check_values(environment, best_deg, radius):
    link = link_budget(120, max_path_loss_db=100, frequency_hz=2e9, environment=environment)
    assert link.radius_m == pytest.approx(radius, rel=0.002)
    angle = math.degrees(math.atan2(link.best_altitude_m, link.best_radius_m))
    assert angle == pytest.approx(best_deg, abs=0.02)


@pytest.mark.parametrize(("radio", "loss_db"), [("wifi", 106), ("lte", 116.5), ("lora", 140.5)])
def test_presets_are_limited_by_the_weaker_direction(radio, loss_db):
    assert link_budget(radio=radio, margin_db=0).allowed_loss_db == pytest.approx(loss_db, abs=0.05)


def test_more_downlink_power_does_not_widen_a_cell_that_the_uplink_limits():
    loud = link_budget(radio="wifi", tx_power_dbm=40)
    assert loud.radius_m == link_budget(radio="wifi").radius_m
    assert "uplink limits" in loud.warnings[0]


def test_six_decibels_double_the_slant_range():
    ranges = [
        math.hypot(100, link_budget(radio="wifi", antenna_gain_dbi=gain).radius_m)
        for gain in (0, 20 * math.log10(2))
    ]
    assert ranges[1] == pytest.approx(2 * ranges[0])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"altitude_m": 150, "radius_m": 500}, "above 120 m"),
        ({"radio": "lora"}, "radio horizon"),
        ({"radio": "lte"}, "model's range"),
    ],
)
def test_warnings(options, words):
    assert any(words in warning for warning in link_budget(**options).warnings)


def test_a_link_that_cannot_reach_the_ground():
    with pytest.raises(MbsplanError, match="cannot reach the ground from 1000 m"):
        link_budget(1000, radio="wifi")
    with pytest.raises(InputError, match="--radius"):
        link_budget()


def test_the_budget_is_shown_line_by_line(cli):
    out = cli("radius", "--radio", "wifi", "--environment", "urban").out
    assert all(word in out for word in ("Sensitivity", "uplink", "Widest cell"))


def test_free_space_by_default_is_a_warning_with_the_other_ranges():
    urban = link_budget(radio="wifi", environment="urban")
    (warning,) = link_budget(radio="wifi").warnings
    assert "free space is assumed" in warning and f"urban {urban.radius_m:,.0f} m" in warning
    assert link_budget(radio="wifi", environment="free-space").warnings == ()


def test_an_environment_without_a_radio_says_what_it_lacks():
    assert "give --radio in place of" in link_budget(radius_m=500, environment="urban").warnings[0]
    with pytest.raises(InputError, match="--environment says how a signal fades"):
        link_budget(environment="urban")
