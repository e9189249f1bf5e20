"""The unit of a raster's heights, from all that its files say."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pyproj import CRS

from mbsplan.errors import InputError
from mbsplan.inputs.parsing.text import quoted

FOOT_M = 0.3048

_UNITS_M = {
    r"u\.?s.*f(oo|ee)?t|f(oo|ee)?t.?us|survey.?f(oo|ee)?t": 1200 / 3937,
    r"(int(ernational|l)?.?)?f(oo|ee)?t([ _].*)?": FOOT_M,
    r"m|met(er|re)s?( .*)?|m\.? ?a?\.?m?\.?s\.?l\.?": 1.0,
    r"dm|decimet(er|re)s?": 0.1,
    r"cm|centimet(er|re)s?": 0.01,
    r"mm|millimet(er|re)s?": 0.001,
    r"km|kilomet(er|re)s?": 1000.0,
    r"yd|yards?": 3 * FOOT_M,
}
_NO_UNIT = ("", "unknown", "unspecified", "undefined", "none", "no", "n/a")
_UNIT_KEY = re.compile(
    r"(.*#)?((band1?|z|vert(ical)?|elev(ation)?|height|alt(itude)?)[ _-]?)?"
    r"units?([ _-]?(type|name))?"
)
_UNIT_IN_TITLE = re.compile(r"(?i)(?<![a-z0-9])(?<!\d[ _-])(feet|ft|ftus)(?![a-z0-9])")
_FIX = "give --terrain-unit m or --terrain-unit ft"


class Declared(NamedTuple):
    """A unit as a file names it."""

    name: str
    where: str


class Unit(NamedTuple):
    size_m: float
    """Negative for depths."""
    is_stated: bool
    note: str = ""


def size_m(name: str) -> float | None:
    """The metres in a unit of length, or None if it is not one."""
    plain = name.strip().lower()[:100]
    return next((size for words, size in _UNITS_M.items() if re.fullmatch(words, plain)), None)


def given_unit_m(name: str) -> float:
    if (size := size_m(name)) is None:
        raise InputError(f"--terrain-unit is {quoted(name)}; give m, ft, us-ft, dm, cm or mm")
    return size


def in_metadata(tags: Mapping[str, str]) -> list[Declared]:
    """Items such as ``units``, ``ZUNITS`` or ``elevation#units``."""
    return [
        Declared(value, f"the metadata item {quoted(key)}")
        for key, value in tags.items()
        if _UNIT_KEY.fullmatch(key.lower()[:100]) and not re.match(r"(?i)(lat|lon|x|y)\w*#", key)
    ]


def in_description(text: str) -> list[Declared]:
    """A band's title such as ``Elevation (ft)``. ``3 ft DEM`` gives the size of a cell."""
    found = _UNIT_IN_TITLE.search(text)
    return [Declared(found[1], "the band's description")] if found else []


def unit_of(declared: Sequence[Declared], crs: CRS, given: str | None) -> Unit:
    """``given``, from ``--terrain-unit``, overrules the file."""
    vertical = next((axis for axis in crs.axis_info if axis.direction in ("up", "down")), None)
    sign = -1 if vertical and vertical.direction == "down" else 1
    claims = [claim for claim in declared if claim.name.strip().lower() not in _NO_UNIT]
    sizes = {claim: size for claim in claims if (size := size_m(claim.name))}
    # Many files in feet name a vertical CRS for its datum alone, though its own unit is the metre.
    if vertical and not (sizes and vertical.unit_conversion_factor == 1):
        sizes[Declared(vertical.unit_name, "the vertical CRS")] = vertical.unit_conversion_factor
    if given is not None:
        size = given_unit_m(given)
        other = next((claim for claim in sizes if not _same(sizes[claim], size)), None)
        note = f"--terrain-unit {given} overrules {_says(other)}" if other else ""
        return Unit(sign * size, is_stated=True, note=note)
    if sizes:
        first, size = next(iter(sizes.items()))
        if other := next((claim for claim in sizes if not _same(sizes[claim], size)), None):
            raise InputError(f"it states two units, {_says(first)} and {_says(other)}; {_FIX}")
        note = "" if size == 1 else f"heights were converted to metres from {_says(first)}"
        return Unit(sign * size, is_stated=True, note=note)
    if claims:
        name = quoted(claims[0].name)
        raise InputError(f"its values are in {name}, which is no unit of height; {_FIX}")
    if crs.is_projected and crs.axis_info[0].unit_conversion_factor != 1:
        raise InputError(f"its grid is not in metres, so its heights may be feet or metres; {_FIX}")
    return Unit(1.0, is_stated=False)


def _same(a_m: float, b_m: float) -> bool:
    """The US survey foot and the foot differ by two parts in a million."""
    return math.isclose(a_m, b_m, rel_tol=1e-4)


def _says(claim: Declared) -> str:
    return f"{quoted(claim.name)} in {claim.where}"
