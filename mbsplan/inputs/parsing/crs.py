"""Coordinates in any system to WGS 84, with the signs that the system is the wrong one."""

from __future__ import annotations

import re
import warnings
from typing import TYPE_CHECKING

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.errors import InputError
from mbsplan.inputs.parsing.text import quoted

if TYPE_CHECKING:
    from pyproj import CRS, Transformer

_WGS84 = re.compile(r"(?i)(.*EPSG[:/ ]+(0/)?)?4326|.*CRS:?84|WGS[ _-]?84")
_REMOTE_GRID = re.compile(r"(?i)(grids|PARAMETERFILE|EXTENSION)[^\]]{0,300}://")


def is_wgs84(text: str | None) -> bool:
    return text is None or (len(text) < 100 and bool(_WGS84.fullmatch(text.strip())))


def parse_crs(text: str) -> CRS:
    """A system that is tied to the Earth, from an EPSG code, WKT or a PROJ string."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    text = "EPSG:4326" if is_wgs84(text) else text.strip()
    # PROJ takes any other word for part of a name, and picks some system that matches it.
    formal = re.search(r"[:\[=]|^\d+$", text)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            crs = None if _REMOTE_GRID.search(text) else CRS.from_user_input(text)
    except (CRSError, ValueError):
        crs = None
    if crs is None or not (formal or crs.name.lower() == text.lower()):
        raise InputError(f"unknown CRS {quoted(text)}; give --crs a code such as EPSG:32633")
    if not (crs.is_geographic or crs.is_projected):
        raise InputError(
            f"the CRS {quoted(crs.name)} is not a map of the Earth; "
            "give --crs a geographic or projected one"
        )
    return crs


def is_projected(text: str | None) -> bool:
    return not is_wgs84(text) and parse_crs(text or "").is_projected


def transformer(crs: CRS) -> Transformer:
    """From X and Y in ``crs`` to longitude and latitude."""
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        return Transformer.from_crs(crs.to_2d(), "EPSG:4326", always_xy=True)
    except ProjError:
        raise InputError(
            f"the CRS {quoted(crs.name)} cannot be turned into WGS 84; export in EPSG:4326"
        ) from None


def to_wgs84(crs: CRS, x: Floats, y: Floats) -> tuple[Floats, Floats, str]:
    """Latitudes and longitudes, not finite where there are none, and a warning on the datum."""
    change = transformer(crs)
    # The extra element keeps pyproj from taking a single position for a scalar.
    lon, lat = change.transform(np.append(x, x[0]), np.append(y, y[0]))
    warning = ""
    if crs.ellipsoid and abs(crs.ellipsoid.semi_major_metre - 6_378_137) > 1:
        known = change.accuracy
        if known < 0 and np.isfinite(lat[-1]) and "unavailable" in change.description:
            known = change.get_last_used_operation().accuracy
        if known > 5 or (known < 0 and not crs.is_bound):
            size = f"{known:g} m" if known > 0 else "hundreds of metres"
            warning = f"the shift from {crs.name} to WGS 84 may be off by {size}"
    return lat[:-1], lon[:-1], warning


def outside_its_area(crs: CRS, lat: Floats, lon: Floats) -> bool:
    """Whether most positions lie well outside the region that the system was made for."""
    if (area := crs.area_of_use) is None:
        return False
    width = (area.east - area.west) % 360 or 360
    with np.errstate(invalid="ignore"):
        inside = (lat > area.south - 3) & (lat < area.north + 3)
        inside &= (lon - area.west + 6) % 360 < width + 12
    return bool(inside.mean() < 0.5)
