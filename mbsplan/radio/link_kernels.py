"""Whether a link or a backhaul hop holds, for one pair of antennas and for many."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from mbsplan.arrays import Floats, Ints
from mbsplan.jit import kernel
from mbsplan.radio.diffraction import (
    FALLS_WITH_HEIGHT_FROM_HZ,
    SHORTEST_PATH_M,
    bullington_db,
    bullington_edge,
    diffraction_loss_db,
    fatal_nu,
    spherical_earth_db,
    wavelength_m,
)
from mbsplan.radio.link_types import BLOCKED_BY_TERRAIN, LENGTH, SPARE, TOO_FAR, Ends, Radio
from mbsplan.radio.ray_tracing import BLOCKED, Ray, profile_buffer, trace
from mbsplan.radio.surface import Antenna, Surface, ground_distance_m, unpacked

TOLERANCE_DB = 1e-9
"""A link that lacks no more than this holds."""
_NEAREST_M = 1e-3


@kernel
def relative_loss_db(radio: Radio, ground_m: float, height_m: float, error_m: float) -> float:
    """The path loss, less a constant, at the greatest range and lowest angle within the error."""
    slant_m = max(math.sqrt(ground_m**2 + height_m**2), _NEAREST_M)
    a, b, los_db, nlos_db = radio.environment
    loss_db = 20 * math.log10(slant_m + error_m)
    if not nlos_db:
        return loss_db
    elevation = math.atan2(height_m, ground_m) - math.asin(min(error_m / slant_m, 1.0))
    line_of_sight = 1 / (1 + a * math.exp(-b * (math.degrees(elevation) - a)))
    return loss_db + nlos_db + line_of_sight * (los_db - nlos_db)


@kernel
def _path_spare_db(radio: Radio, uav: Antenna, terminal: Antenna, ground_m: float) -> float:
    height_m = uav.height_m - terminal.ground_m
    return radio.edge_loss_db - relative_loss_db(radio, ground_m, height_m, uav.error_m)


@kernel
def _in_sight(surface: Surface, a: Antenna, b: Antenna, ground_m: float, profile: Floats) -> bool:
    return trace(surface, Ray(a, b, ground_m, 0.0, 0.0, False), profile) != BLOCKED


@kernel
def _diffraction_db(
    surface: Surface, radio: Radio, uav: Antenna, terminal: Antenna, profile: Floats
) -> float:
    """What the terrain takes from the link's spare, in the direction that is left with less."""
    ground_m, (weaker_hz, stronger_hz) = ground_distance_m(uav, terminal), radio.frequencies_hz
    ray = Ray(terminal, uav, ground_m, wavelength_m(min(weaker_hz, stronger_hz)), math.inf, True)
    count = trace(surface, ray, profile)
    if count == BLOCKED:
        return math.inf
    x_m, heights_m, uav_m = profile[0, :count], profile[1, :count], uav.height_m - uav.error_m
    loss_db = diffraction_loss_db(x_m, heights_m, terminal.height_m, uav_m, weaker_hz)
    if stronger_hz == weaker_hz:
        return loss_db
    other_db = diffraction_loss_db(x_m, heights_m, terminal.height_m, uav_m, stronger_hz)
    return max(loss_db, other_db - radio.surplus_db)


@kernel
def _link_holds(
    surface: Surface, radio: Radio, uav: Antenna, terminal: Antenna, profile: Floats
) -> bool:
    """The whole profile is worked out only where bounds on the loss leave the answer open."""
    ground_m, (weaker_hz, stronger_hz) = ground_distance_m(uav, terminal), radio.frequencies_hz
    if not ground_m + uav.error_m <= radio.range_m:
        return False
    spare_db = _path_spare_db(radio, uav, terminal, ground_m) + TOLERANCE_DB
    if not spare_db >= 0:
        return False
    if not weaker_hz:
        return _in_sight(surface, terminal, uav, ground_m, profile)
    if ground_m >= SHORTEST_PATH_M:
        longest_m = wavelength_m(min(weaker_hz, stronger_hz))
        nu = fatal_nu(spare_db, ground_m) * math.sqrt(wavelength_m(weaker_hz) / longest_m)
        count = trace(surface, Ray(terminal, uav, ground_m, longest_m, nu, False), profile)
        if count == BLOCKED:
            return False
        uav_m = uav.height_m - uav.error_m
        x_m, heights_m = profile[0, :count], profile[1, :count]
        edge = bullington_edge(x_m, heights_m, terminal.height_m, uav_m, is_smooth=False)
        # The antennas are at least as high above the smooth earth as above their own ground.
        low_m, high_m = terminal.height_m - terminal.ground_m, uav_m - uav.ground_m
        is_sure = min(weaker_hz, stronger_hz) >= FALLS_WITH_HEIGHT_FROM_HZ
        for frequency_hz, surplus_db in (weaker_hz, 0.0), (stronger_hz, radio.surplus_db):
            left_db = spare_db + surplus_db - bullington_db(edge, ground_m, frequency_hz)
            if left_db < 0:
                return False
            is_sure = is_sure and (
                spherical_earth_db(ground_m, low_m, high_m, frequency_hz) <= left_db
            )
        if is_sure:
            return True
    return _diffraction_db(surface, radio, uav, terminal, profile) <= spare_db


@kernel
def _hop_length_m(a: Antenna, b: Antenna) -> float:
    return math.sqrt(ground_distance_m(a, b) ** 2 + (a.height_m - b.height_m) ** 2)


@kernel
def _hop_in_sight(surface: Surface, radio: Radio, a: Antenna, b: Antenna, profile: Floats) -> bool:
    b = Antenna(b.point_m, b.up, b.column, b.row, b.ground_m, b.height_m + radio.mast_m, b.error_m)
    if (a.height_m - a.ground_m, a.column, a.row) > (b.height_m - b.ground_m, b.column, b.row):
        a, b = b, a  # One order, so that rounding is the same in both directions.
    return _in_sight(surface, a, b, ground_distance_m(a, b), profile)


@kernel
def _rows(ends: Ends, index: int) -> tuple[int, int]:
    """The range of a station's rows, without its padding."""
    first, stop = index * ends.size, (index + 1) * ends.size
    while stop > first + 1 and math.isnan(ends.packed[stop - 1, 0]):
        stop -= 1
    return first, stop


@kernel
def _holds(
    surface: Surface, radio: Radio, near: Ends, far: Ends, pair: tuple[int, int], profile: Floats
) -> bool:
    for i in range(*_rows(near, pair[0])):
        for j in range(*_rows(far, pair[1])):
            a, b = unpacked(near.packed, i), unpacked(far.packed, j)
            if radio.is_backhaul:
                in_range = _hop_length_m(a, b) + (a.error_m + b.error_m) <= radio.range_m
                if not (in_range and _hop_in_sight(surface, radio, a, b, profile)):
                    return False
            elif not _link_holds(surface, radio, a, b, profile):
                return False
    return True


@kernel
def table_rows(
    surface: Surface,
    radio: Radio,
    near: Ends,
    far: Ends,
    order: Ints,
    windows: Ints,
    members: NDArray[np.int32],
) -> Ints:
    """How many links hold from each of some stations, with their far ends in ``members``.

    A row of ``windows`` is a station, the range of ``order`` that may be near enough to it, and
    the first index that is not wanted.
    """
    profile, counts, size = profile_buffer(surface), np.zeros(len(windows), np.int64), 0
    for k in range(len(windows)):
        station, start, stop, limit = windows[k, 0], windows[k, 1], windows[k, 2], windows[k, 3]
        own = station * near.size
        x, y, z = near.packed[own, 0], near.packed[own, 1], near.packed[own, 2]
        for other in order[start:stop]:
            row = other * far.size
            east, north, up = far.packed[row, 0] - x, far.packed[row, 1] - y, far.packed[row, 2] - z
            may_reach = other < limit and east**2 + north**2 + up**2 <= (radio.range_m + 1) ** 2
            if may_reach and _holds(surface, radio, near, far, (station, other), profile):
                members[size + counts[k]] = other
                counts[k] += 1
        size += counts[k]
    return counts


@kernel
def measure_pairs(surface: Surface, radio: Radio, near: Ends, far: Ends, pairs: Ints) -> Floats:
    """A row for each pair, with the worst figures among its hover points."""
    profile, worst = profile_buffer(surface), np.zeros((len(pairs), 4))
    for k in range(len(pairs)):
        worst[k, SPARE] = math.inf
        for i in range(*_rows(near, pairs[k, 0])):
            for j in range(*_rows(far, pairs[k, 1])):
                a, b = unpacked(near.packed, i), unpacked(far.packed, j)
                if radio.is_backhaul:
                    length_m, spare_db = _hop_length_m(a, b), math.inf
                    in_range = length_m + (a.error_m + b.error_m) <= radio.range_m
                    in_sight = _hop_in_sight(surface, radio, a, b, profile)
                else:
                    length_m = ground_distance_m(a, b)
                    spare_db, in_range, in_sight = _measure_link(surface, radio, a, b, profile)
                worst[k, LENGTH] = max(worst[k, LENGTH], length_m)
                worst[k, SPARE] = min(worst[k, SPARE], spare_db)
                worst[k, TOO_FAR] = max(worst[k, TOO_FAR], 1.0 - in_range)
                worst[k, BLOCKED_BY_TERRAIN] = max(worst[k, BLOCKED_BY_TERRAIN], 1.0 - in_sight)
    return worst


@kernel
def _measure_link(
    surface: Surface, radio: Radio, uav: Antenna, terminal: Antenna, profile: Floats
) -> tuple[float, bool, bool]:
    ground_m = ground_distance_m(uav, terminal)
    in_range = ground_m + uav.error_m <= radio.range_m
    spare_db = _path_spare_db(radio, uav, terminal, ground_m)
    if math.isnan(spare_db):
        return -math.inf, False, True
    if not in_range:  # No height makes a cell wider than its radius.
        level_db = relative_loss_db(radio, ground_m + uav.error_m, radio.altitude_m, 0.0)
        spare_db = min(spare_db, radio.edge_loss_db - level_db)
    in_range = in_range and spare_db + TOLERANCE_DB >= 0
    if not radio.frequencies_hz[0]:
        in_sight = not in_range or _in_sight(surface, terminal, uav, ground_m, profile)
        return spare_db if in_sight else -math.inf, in_range, in_sight
    loss_db = _diffraction_db(surface, radio, uav, terminal, profile)
    return spare_db - loss_db, in_range, not in_range or loss_db <= spare_db + TOLERANCE_DB
