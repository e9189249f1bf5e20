"""The plan's terrain as ArduCopter SITL's ground, which is otherwise flat at the pad's height."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mbsplan.sim.airframe import METRES_PER_DEGREE, Heights, Message, mav

SPACING_M = 30
"""Between the heights that ArduCopter is given."""

_UNKNOWN_AMSL_M = -500.0
"""Where the terrain has no data, the ground is out of the way. The checks report such places."""


def answer(request: Message, ground: Heights) -> Iterator[Message]:
    """TERRAIN_DATA for each square of 4 by 4 heights that a TERRAIN_REQUEST asks for.

    The request's block is 7 squares north by 8 east from its south-west corner.
    """
    north_m, east_m = np.mgrid[0:28, 0:32] * request.grid_spacing
    lat = request.lat / 1e7 + north_m / METRES_PER_DEGREE
    shrink = np.maximum(np.cos(np.radians((request.lat / 1e7 + lat) / 2)), 0.01)
    lon = (request.lon / 1e7 + east_m / METRES_PER_DEGREE / shrink + 180) % 360 - 180
    known = np.nan_to_num(ground(lat.ravel(), lon.ravel()), nan=_UNKNOWN_AMSL_M)
    heights = np.rint(known).astype(int).reshape(lat.shape)
    for bit in range(56):
        if request.mask >> bit & 1:
            north, east = 4 * (bit // 8), 4 * (bit % 8)
            square = heights[north : north + 4, east : east + 4].ravel().tolist()
            yield mav.MAVLink_terrain_data_message(
                request.lat, request.lon, request.grid_spacing, bit, square
            )
