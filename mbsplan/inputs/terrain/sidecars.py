"""What the small files beside a raster say of it, above all of the unit of its heights."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from mbsplan.errors import InputError
from mbsplan.inputs.formats import geotiff
from mbsplan.inputs.formats.xml_reader import text_of, walk
from mbsplan.inputs.parsing.text import decode
from mbsplan.inputs.terrain.height_units import Declared, in_description, in_metadata
from mbsplan.inputs.terrain.raster_files import RasterFile

_DATUMS = ("WGS84", "NAD83", "NAD27")


class Sidecars(NamedTuple):
    facts: dict[str, str]
    """As ``geotiff.sidecars`` gives them."""
    units: list[Declared]


def read_sidecars(file: RasterFile) -> Sidecars:
    _, dot, suffix = file.key.rpartition(".")
    found = Sidecars(geotiff.sidecars(file.beside, dot + suffix if dot else ""), [])
    found.units.append(Declared(found.facts.get("UnitType", ""), "its .aux.xml"))
    if re.match(r"(?i)\s*projection\s", found.facts.get("prj", "")):
        _read_arcinfo_prj(found)
    if content := file.beside(".aux.xml", added=True):
        walk(decode(content)[0], ("PAMDataset",), lambda root, _: _read_aux(root, found.units))
    for content in (file.beside(".xml", added=True), file.beside(".xml")):
        if unit := re.search(rb"<altunits[^<>]{0,200}>([^<>]{1,50})<", content or b""):
            found.units.append(Declared(unit[1].decode("latin-1"), "its FGDC metadata"))
    return found


def _read_aux(root: Any, units: list[Declared]) -> None:
    units += in_metadata({item.get("key", ""): item.text or "" for item in root.iter("MDI")})
    units += in_description(text_of(root, "PAMRasterBand/Description"))


def _read_arcinfo_prj(found: Sidecars) -> None:
    """The older .prj of ASCII grids: a keyword and a value on each line."""
    lines = (line.upper().split(maxsplit=1) for line in found.facts["prj"].splitlines())
    words = {line[0]: line[1].strip() for line in lines if len(line) == 2}
    found.units.append(Declared(words.get("ZUNITS", ""), "its .prj"))
    kind, unit = words.get("PROJECTION"), words.get("UNITS", "")
    datum, zone = words.get("DATUM", words.get("SPHEROID")), words.get("ZONE", "")
    if datum in _DATUMS and kind == "GEOGRAPHIC" and unit in ("DD", ""):
        found.facts["prj"] = f"+proj=longlat +datum={datum}"
    elif datum in _DATUMS and kind == "UTM" and unit == "METERS" and re.fullmatch(r"-?\d\d?", zone):
        south = zone.startswith("-") or words.get("YSHIFT", "").startswith("10000000")
        found.facts["prj"] = f"+proj=utm +zone={abs(int(zone))} +datum={datum}" + " +south" * south
    else:
        raise InputError("its .prj is of an old kind that names no known CRS; export a GeoTIFF")
