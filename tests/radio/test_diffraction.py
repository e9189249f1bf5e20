import json

import numpy as np
import pytest
from terrain_check import delta_bullington

from mbsplan.radio.diffraction import (
    FALLS_WITH_HEIGHT_FROM_HZ,
    bullington_db,
    diffraction_loss_db,
    fatal_nu,
    spherical_earth_db,
    wavelength_m,
)


@pytest.mark.parametrize("loss_db", [diffraction_loss_db, delta_bullington])
def test_the_kernel_and_the_separate_check_match_py1812(data, loss_db):
    cases = json.loads((data / "terrain/diffraction_cases.json").read_text())["cases"]
    assert len(cases) == 33
    for case in cases:
        x, ground = np.array(case["distances_m"], float), np.array(case["ground_m"], float)
        uav, terminal = float(case["uav_amsl_m"]), ground[-1] + case["terminal_agl_m"]
        hertz, expected = float(case["frequency_hz"]), pytest.approx(case["loss_db"], abs=0.001)
        assert loss_db(x, ground, uav, terminal, hertz) == expected, case["name"]
        assert loss_db(x[-1] - x[::-1], ground[::-1].copy(), terminal, uav, hertz) == expected


def test_random_profiles_match_the_separate_check():
    rng = np.random.default_rng(0)
    for _ in range(300):
        x = np.sort(np.r_[0, rng.random(40), 1]) * 10 ** rng.uniform(1, 5)
        ground = rng.normal(size=42).cumsum() * 10 ** rng.uniform(-2, 1.5)
        path = x, ground, ground[0] + rng.uniform(5, 300), ground[-1] + 1.5
        hertz = 10 ** rng.uniform(7.5, 9.8)
        assert diffraction_loss_db(*path, hertz) == pytest.approx(delta_bullington(*path, hertz))


def test_a_grazing_ray_loses_twice_a_knife_edge():
    # J(0) = 6.03 dB, and (1 - exp(-J/6)) * 10.02 dB more.
    assert bullington_db(0.0, 1000.0, 8e8) == pytest.approx(12.39, abs=0.01)


def test_the_bounds_that_skip_work_are_safe():
    rng = np.random.default_rng(1)
    for _ in range(3000):
        length_m, hertz = (
            10 ** rng.uniform(0, 5),
            FALLS_WITH_HEIGHT_FROM_HZ * 10 ** rng.exponential(0.4),
        )
        spare_db = rng.uniform(0, 8) ** 2
        edge = fatal_nu(spare_db, length_m) * np.sqrt(wavelength_m(hertz))
        assert bullington_db(edge, length_m, hertz) > spare_db
        low = np.array([1.5, rng.uniform(2, 500)])
        high = low + 10 ** rng.uniform(-2, 2.5, 2)
        low_db = spherical_earth_db(length_m, *low, hertz)
        assert spherical_earth_db(length_m, *high, hertz) <= low_db
