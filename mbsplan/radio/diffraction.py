"""The delta-Bullington diffraction loss of ITU-R P.1812, section 4.3, over a ground profile.

It is the median loss over land, for vertical polarisation and standard refraction. A profile
gives the ground's height above sea level at growing distances, from one antenna to the other.
The loss is the same in both directions.
"""

from __future__ import annotations

import math

from mbsplan.arrays import Floats
from mbsplan.jit import kernel
from mbsplan.radio.propagation import REFRACTED_EARTH_RADIUS_M

CLEAR_NU = -0.78
"""An edge whose diffraction parameter ν is at most this costs nothing."""
SHORTEST_PATH_M = 1.0
"""Over less ground than this there is no loss."""
FALLS_WITH_HEIGHT_FROM_HZ = 600e6
"""From here up, the spherical-earth loss never grows as an antenna rises from 1.5 m. Found by
search: at lower frequencies the floor under the height gain lets it grow by up to 1.6 dB."""

_LIGHT_SPEED_M_S = 2.998e8
"""As the Recommendation rounds it."""
_PERMITTIVITY = 22.0
_CONDUCTIVITY_S_M = 0.003
CURVATURE = 1 / (2 * REFRACTED_EARTH_RADIUS_M)
"""Times the distances to both ends, this is how far the earth bulges."""


@kernel
def wavelength_m(frequency_hz: float) -> float:
    return _LIGHT_SPEED_M_S / frequency_hz


@kernel
def diffraction_loss_db(
    distances_m: Floats, ground_m: Floats, start_m: float, end_m: float, frequency_hz: float
) -> float:
    """The loss between antennas at the heights ``start_m`` and ``end_m`` above sea level."""
    length_m = distances_m[-1]
    if length_m < SHORTEST_PATH_M:
        return 0.0
    edge = bullington_edge(distances_m, ground_m, start_m, end_m, is_smooth=False)
    real_db = bullington_db(edge, length_m, frequency_hz)
    first_m, second_m = _heights_above_smooth_earth_m(distances_m, ground_m, start_m, end_m)
    sphere_db = spherical_earth_db(length_m, first_m, second_m, frequency_hz)
    if sphere_db <= 0:
        return real_db
    edge = bullington_edge(distances_m, ground_m, first_m, second_m, is_smooth=True)
    return real_db + max(0.0, sphere_db - bullington_db(edge, length_m, frequency_hz))


@kernel
def bullington_edge(
    distances_m: Floats, ground_m: Floats, start_m: float, end_m: float, is_smooth: bool
) -> float:
    """ν·√λ of the one knife edge that stands for the profile; it holds for every wavelength.

    With ``is_smooth``, all the ground counts as sea level.
    """
    length_m = distances_m[-1]
    slope = (end_m - start_m) / length_m
    least_clearance, from_start, from_end = math.inf, -1.0, -1.0
    for i in range(1, len(distances_m) - 1):
        behind_m, ahead_m = distances_m[i], length_m - distances_m[i]
        height_m = 0.0 if is_smooth else ground_m[i]
        rise_m = height_m + behind_m * ahead_m * CURVATURE - (start_m + slope * behind_m)
        if rise_m < 0:
            least_clearance = min(least_clearance, rise_m * rise_m / (behind_m * ahead_m))
        else:
            from_start = max(from_start, rise_m / behind_m)
            from_end = max(from_end, rise_m / ahead_m)
    if from_start < 0:
        return -math.sqrt(2 * length_m * least_clearance)
    return math.sqrt(2 * length_m * from_start * from_end)  # Where the two horizon rays cross.


@kernel
def bullington_db(edge: float, length_m: float, frequency_hz: float) -> float:
    """The loss at a ``bullington_edge``, with Bullington's correction."""
    nu = edge / math.sqrt(wavelength_m(frequency_hz))
    if nu <= CLEAR_NU:
        return 0.0
    knife_edge_db = 6.9 + 20 * math.log10(math.sqrt((nu - 0.1) ** 2 + 1) + nu - 0.1)
    return knife_edge_db + _correction_db(knife_edge_db, length_m)


@kernel
def _correction_db(knife_edge_db: float, length_m: float) -> float:
    return (1 - math.exp(-knife_edge_db / 6)) * _greatest_correction_db(length_m)


@kernel
def _greatest_correction_db(length_m: float) -> float:
    return 10 + 0.02 * length_m / 1000


@kernel
def fatal_nu(spare_db: float, length_m: float) -> float:
    """Any edge with a greater ν costs more than ``spare_db``. Some with a smaller one do too."""
    # The correction is at most its limit and its tangent at 0, which bounds the knife edge's
    # share of the loss from below. The correction for that share then bounds it from above.
    greatest_db = _greatest_correction_db(length_m)
    least_db = max(spare_db - greatest_db, spare_db / (1 + greatest_db / 6))
    most_db = spare_db - _correction_db(least_db, length_m)
    return max(CLEAR_NU, 0.1 + math.sinh((most_db - 6.9) * math.log(10) / 20)) + 1e-6


@kernel
def _heights_above_smooth_earth_m(
    distances_m: Floats, ground_m: Floats, start_m: float, end_m: float
) -> tuple[float, float]:
    """Of the antennas, above a line fitted to the ground and lowered where the path is blocked."""
    length_m = distances_m[-1]
    slope = (end_m - start_m) / length_m
    area, moment, highest_m, from_start, from_end = 0.0, 0.0, 0.0, 0.0, 0.0
    for i in range(1, len(distances_m)):
        before_m, here_m = distances_m[i - 1], distances_m[i]
        area += (here_m - before_m) * (ground_m[i] + ground_m[i - 1])
        moment += (here_m - before_m) * (
            ground_m[i] * (2 * here_m + before_m) + ground_m[i - 1] * (here_m + 2 * before_m)
        )
        rise_m = ground_m[i] - (start_m + slope * here_m)
        if rise_m > 0 and i < len(distances_m) - 1:
            highest_m = max(highest_m, rise_m)
            from_start = max(from_start, rise_m / here_m)
            from_end = max(from_end, rise_m / (length_m - here_m))
    first_m = (2 * area * length_m - moment) / length_m**2
    last_m = (moment - area * length_m) / length_m**2
    if highest_m > 0:
        first_m -= highest_m * from_start / (from_start + from_end)
        last_m -= highest_m * from_end / (from_start + from_end)
    return start_m - min(first_m, ground_m[0]), end_m - min(last_m, ground_m[-1])


@kernel
def spherical_earth_db(
    length_m: float, first_m: float, second_m: float, frequency_hz: float
) -> float:
    """The loss over a smooth earth, for antennas this high above it."""
    earth_m, roots = REFRACTED_EARTH_RADIUS_M, math.sqrt(first_m) + math.sqrt(second_m)
    if length_m >= math.sqrt(2 * earth_m) * roots:  # Past the horizon.
        return _first_term_db(earth_m, length_m, first_m, second_m, frequency_hz)
    # The ray comes nearest to the earth where it would reflect, which is the root of a cubic.
    c = (first_m - second_m) / (first_m + second_m)
    m = length_m**2 / (4 * earth_m * (first_m + second_m))
    angle = math.acos(1.5 * c * math.sqrt(3 * m / (m + 1) ** 3))
    b = 2 * math.sqrt((m + 1) / (3 * m)) * math.cos(math.pi / 3 + angle / 3)
    behind_m = length_m * (1 + min(max(b, -1.0), 1.0)) / 2
    ahead_m = length_m - behind_m
    clearance_m = (
        (first_m - behind_m**2 * CURVATURE) * ahead_m
        + (second_m - ahead_m**2 * CURVATURE) * behind_m
    ) / length_m
    needed_m = 17.456 * math.sqrt(behind_m * ahead_m * wavelength_m(frequency_hz) / length_m / 1e3)
    if clearance_m >= needed_m:
        return 0.0
    grazing_earth_m = length_m**2 / (2 * roots**2)
    grazing_db = _first_term_db(grazing_earth_m, length_m, first_m, second_m, frequency_hz)
    return (1 - clearance_m / needed_m) * max(0.0, grazing_db)


@kernel
def _first_term_db(
    earth_m: float, length_m: float, first_m: float, second_m: float, frequency_hz: float
) -> float:
    """The first term of the residue series for a sphere of radius ``earth_m``."""
    earth_km, ghz = earth_m / 1000, frequency_hz / 1e9
    conduction = (18 * _CONDUCTIVITY_S_M / ghz) ** 2
    admittance = (
        0.036
        * (earth_km * ghz) ** (-1 / 3)
        * ((_PERMITTIVITY - 1) ** 2 + conduction) ** -0.25
        * math.sqrt(_PERMITTIVITY**2 + conduction)
    )
    squared = admittance**2
    beta = (1 + 1.6 * squared + 0.67 * squared**2) / (1 + 4.5 * squared + 1.53 * squared**2)
    x = 21.88 * beta * (ghz / earth_km**2) ** (1 / 3) * length_m / 1000
    if x >= 1.6:
        distance_db = 11 + 10 * math.log10(x) - 17.6 * x
    else:
        distance_db = -20 * math.log10(x) - 5.6488 * x**1.425
    per_metre = 0.9575 * beta**2 * (ghz**2 / earth_km) ** (1 / 3)
    least_gain_db = 2 + 20 * math.log10(admittance)
    first_db = max(_height_gain_db(per_metre * first_m), least_gain_db)
    second_db = max(_height_gain_db(per_metre * second_m), least_gain_db)
    return float(-distance_db - first_db - second_db)


@kernel
def _height_gain_db(y: float) -> float:
    if y > 2:
        return 17.6 * math.sqrt(y - 1.1) - 5 * math.log10(y - 1.1) - 8
    return 20 * math.log10(y + 0.1 * y**3)
