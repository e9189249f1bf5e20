"""UTM zones as people write them, and the coordinate systems that they stand for."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mbsplan.arrays import Bools

if TYPE_CHECKING:
    from pyproj import CRS, Transformer

BANDS = "CDEFGHJKLMNPQRSTUVWX"
"""Each spans 8 degrees of latitude, from 80 south; X spans 12."""
_FALSE_NORTHING_M = 10_000_000
_NORTHING_PER_DEG_M = 111_000  # Within 25 km of the truth in every band.
_BAND_SLACK_M = 60_000
_ZONE = re.compile(
    r"(?:utm[ _-]?)?(?:zon[ae][ _-]?|z)?(\d\d?)(?:\.0)?[ _-]?(?:([c-hj-np-x])|(north|south))?", re.I
)
# At band S's northings, only these zones have inhabited land in the south: Patagonia, Falklands.
_ZONES_WITH_TWO_S = range(18, 22)


class UtmZone(NamedTuple):
    number: int
    letter: str = ""
    """A latitude band; N and S may also be hemispheres. Empty if there is none."""
    south: bool | None = None
    """The hemisphere, where it is stated apart. A letter beside it is a band."""

    def __str__(self) -> str:
        side = {None: "", True: " south", False: " north"}[self.south]
        return f"{self.number}{self.letter}{side}"

    def may_be_south(self) -> bool:
        return self.letter == "S" or self.letter < "N" if self.south is None else self.south

    def may_be_north(self, northings_m: ArrayLike) -> bool:
        if self.south is not None:
            return not self.south
        if self.letter == "S":
            return bool(_in_band("S", northings_m).any())
        return not self.letter or self.letter >= "N"

    def likely_south(self, northings_m: ArrayLike) -> bool | None:
        """The hemisphere, or None if people may live at the positions in either."""
        north, south = self.may_be_north(northings_m), self.may_be_south()
        if not (north and south):
            return south
        if not self.letter or self.number in _ZONES_WITH_TWO_S:
            return None
        return not _in_band("S", northings_m).all()

    def holds(self, eastings_m: ArrayLike, northings_m: ArrayLike) -> Bools:
        """Whether the numbers are possible in this zone and band."""
        east, north = np.asarray(eastings_m), np.asarray(northings_m)
        fits = (east > 0) & (east < 1e6) & (north >= 0) & (north <= _FALSE_NORTHING_M)
        is_band = self.letter not in ("", "N", "S") or (self.letter and self.south is not None)
        return np.asarray(fits & _in_band(self.letter, north) if is_band else fits)


def _in_band(letter: str, northings_m: ArrayLike) -> Bools:
    south_deg = 8 * BANDS.index(letter) - 80
    north_deg = south_deg + (12 if letter == "X" else 8)
    from_equator_m = np.asarray(northings_m) - (_FALSE_NORTHING_M if south_deg < 0 else 0)
    return np.asarray(
        (from_equator_m > south_deg * _NORTHING_PER_DEG_M - _BAND_SLACK_M)
        & (from_equator_m < north_deg * _NORTHING_PER_DEG_M + _BAND_SLACK_M)
    )


@lru_cache(maxsize=256)
def match_zone(text: str) -> UtmZone | None:
    """``18Q``, ``18 north``, ``UTM zone 18N`` or a bare ``18``."""
    match = _ZONE.fullmatch(" ".join(text.split())) if text.isascii() else None
    if not match or not 1 <= int(match[1]) <= 60:
        return None
    south = match[3].lower() == "south" if match[3] else None
    return UtmZone(int(match[1]), (match[2] or "").upper(), south)


def zone_of(crs: CRS) -> UtmZone | None:
    """The zone of a system that is UTM by its figures, whatever its name, as Australia's MGA."""
    flat = crs.source_crs if crs.is_bound and crs.source_crs else crs.to_2d()
    how = flat.coordinate_operation
    if not how or how.method_name != "Transverse Mercator":
        return None
    figures: dict[str, Any] = {figure.code: figure.value for figure in how.params}
    # EPSG's codes: the origin's latitude and longitude, the scale, false easting and northing.
    lat, lon, scale, east, north = (figures.get(str(c)) for c in (8801, 8802, 8805, 8806, 8807))
    if (lat, scale, east) != (0, 0.9996, 500_000) or north not in (0, _FALSE_NORTHING_M):
        return None
    number = ((lon or 0) + 183) / 6
    return UtmZone(round(number), south=bool(north)) if abs(number % 1) < 1e-6 else None


def zone_crs(number: int, south: bool, datum: CRS | None = None) -> CRS:
    """The zone on WGS 84, or on the datum of another system."""
    from pyproj import CRS
    from pyproj.crs import ProjectedCRS
    from pyproj.crs.coordinate_operation import UTMConversion

    if datum is None or datum.geodetic_crs is None:
        return CRS.from_epsg((32700 if south else 32600) + number)
    side, base = "S" if south else "N", datum.geodetic_crs.to_2d()
    name = f"{base.name} / UTM zone {number}{side}"
    return CRS(
        ProjectedCRS(UTMConversion(str(number), side), name=name, geodetic_crs=base).to_wkt()
    )


@lru_cache(maxsize=120)
def zone_to_lon_lat(number: int, south: bool) -> Transformer:
    from pyproj import Transformer

    return Transformer.from_crs(zone_crs(number, south), "EPSG:4326", always_xy=True)
