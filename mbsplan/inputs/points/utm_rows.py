"""Rows that state their UTM zone, each converted in that zone."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.errors import InputError, listing
from mbsplan.inputs.parsing import crs as systems
from mbsplan.inputs.parsing.read_result import Found
from mbsplan.inputs.parsing.utm import UtmZone, zone_crs, zone_of

if TYPE_CHECKING:
    from pyproj import CRS

_LEAST_EASTING_M = 100_000  # Within its zone, no easting is below 166 km.


def from_utm_zones(found: Found, crs_text: str | None) -> bool:
    """Convert in place, or return False if the rows state no UTM zones.

    ``crs_text`` adds what a zone leaves open, the datum and the hemisphere. It never moves a row
    to another zone.
    """
    groups: dict[UtmZone, list[int]] = {}
    for k, zone in enumerate(() if found.utm_zones is None else found.utm_zones):
        if zone is not None:
            groups.setdefault(zone, []).append(k)
    if not groups:
        return False
    crs = None if systems.is_wgs84(crs_text) else systems.parse_crs(crs_text or "")
    told = zone_of(crs) if crs else None
    rows_of = {zone: np.array(rows) for zone, rows in groups.items()}
    names = listing(sorted({f"{zone.number}{zone.letter}" for zone in groups}))
    if found.zone_column and not _are_utm(found, rows_of, crs, told):
        if told:
            found.report.warnings.append(
                f"took {found.zone_column} ({names}) for something other than UTM zones; "
                "if they are, give the --crs of one of them"
            )
        return False
    if (
        crs
        and crs.is_projected
        and not any(_agrees(told, z, found.y[r]) for z, r in rows_of.items())
    ):
        raise InputError(
            f"the rows are in UTM zone {names}, and {crs.name} is another system; "
            "leave out --crs, or give that of the rows"
        )
    if found.datum and crs is None:
        raise InputError(f"the table names the datum {found.datum}; give its --crs")

    lat, lon, good = found.y.copy(), found.x.copy(), np.ones(len(found.rows), bool)
    used = []
    if (unset := (found.y == 0) & (found.x == 0)).any():
        found.report.blank += found.rows[unset].tolist()
        good &= ~unset
    for zone, rows in rows_of.items():
        rows = rows[good[rows]]
        fits = zone.holds(found.x[rows], found.y[rows])
        for k in rows[~fits].tolist():
            place = f"easting {found.x[k]:.10g}, northing {found.y[k]:.10g}"
            found.report.reject(int(found.rows[k]), f"{place} is not in UTM zone {zone}")
            good[k] = False
        if len(rows := rows[fits]):
            south = _is_south(zone, found.y[rows], told, list(groups))
            is_told = told == UtmZone(zone.number, south=south)
            own = crs if crs and is_told else zone_crs(zone.number, south, crs)
            lat[rows], lon[rows], warning = systems.to_wgs84(own, found.x[rows], found.y[rows])
            found.report.warnings += [warning] if warning else []
            used.append(own.name)
    found.report.notes.append(f"CRS: {listing(list(dict.fromkeys(used)))}, as the rows say")
    found.y, found.x, found.swap = lat, lon, ""
    assert found.utm_zones is not None
    for k, zone in enumerate(found.utm_zones):
        if zone is None and max(abs(lat[k]), abs(lon[k])) > 360:
            found.report.reject(int(found.rows[k]), "it has no UTM zone")
            good[k] = False
    found.keep(good)
    return True


def _are_utm(
    found: Found, rows_of: dict[UtmZone, Ints], crs: CRS | None, told: UtmZone | None
) -> bool:
    """Whether a column that is just called "zone" holds UTM zones, and not, say, districts."""
    fitting = sum(
        np.sum(zone.holds(found.x[rows], found.y[rows]) & (found.x[rows] > _LEAST_EASTING_M))
        for zone, rows in rows_of.items()
    )
    if 2 * fitting <= len(found.rows):
        return False
    if all(zone.letter or zone.south is not None for zone in rows_of):
        return True
    numbers = sorted({zone.number for zone in rows_of})
    neighbours = len(numbers) == 1 or (len(numbers) == 2 and numbers[1] - numbers[0] in (1, 59))
    if told:
        return neighbours and any(abs(number - told.number) in (0, 1, 59) for number in numbers)
    return neighbours and not (crs and crs.is_projected)


def _agrees(told: UtmZone | None, zone: UtmZone, northings_m: Floats) -> bool:
    if told is None or told.number != zone.number:
        return False
    return zone.may_be_south() if told.south else zone.may_be_north(northings_m)


def _is_south(
    zone: UtmZone, northings_m: Floats, told: UtmZone | None, others: list[UtmZone]
) -> bool:
    if not (zone.may_be_south() and zone.may_be_north(northings_m)):
        return zone.may_be_south()
    if told:
        return bool(told.south)
    if zone.letter and any(other.letter in ("R", "T") for other in others):
        return False  # S between its neighbours is a band.
    if (south := zone.likely_south(northings_m)) is None:
        raise InputError(
            f"UTM zone {zone} may be north or south of the equator here; give --crs "
            f"EPSG:{32600 + zone.number} for north, or EPSG:{32700 + zone.number} for south"
        )
    return south
