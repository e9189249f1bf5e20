"""What the small files beside a raster say of it: world file, .prj, .aux.xml and metadata."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.errors import InputError
from mbsplan.inputs.formats.xml_reader import text_of, walk
from mbsplan.inputs.parsing.text import decode
from mbsplan.inputs.terrain.height_units import Declared, in_description, in_metadata
from mbsplan.inputs.terrain.raster_files import RasterFile

_DATUMS = ("WGS84", "NAD83", "NAD27")


@dataclass
class Sidecars:
    """GDAL's .aux.xml overrules the raster. A world file and a .prj only fill its gaps."""

    aux: dict[str, str] = field(default_factory=dict)
    world: str = ""
    prj: str = ""
    units: list[Declared] = field(default_factory=list)

    def matrix(self, own: Floats | None) -> Floats | None:
        if "GeoTransform" in self.aux:
            c, a, b, f, d, e = map(float, self.aux["GeoTransform"].split(","))
            return np.array([[a, b, c], [d, e, f]])
        if own is None and self.world:  # It places the first cell's centre.
            a, d, b, e, c, f = map(float, self.world.replace(",", ".").split())
            return np.array([[a, b, c - (a + b) / 2], [d, e, f - (d + e) / 2]])
        return own


def read_sidecars(file: RasterFile) -> Sidecars:
    found = Sidecars()
    for suffix in (".wld", ".tifw", ".tfw"):
        if content := file.beside(suffix):
            found.world = decode(content)[0]
    if content := file.beside(".prj"):
        found.prj = decode(content)[0].strip()
        if re.match(r"(?i)projection\s", found.prj):
            _read_arcinfo_prj(found)
    if content := file.beside(".aux.xml", added=True):
        walk(decode(content)[0], ("PAMDataset",), lambda root, _: _read_aux(root, found))
    for content in (file.beside(".xml", added=True), file.beside(".xml")):
        if unit := re.search(rb"<altunits[^<>]{0,200}>([^<>]{1,50})<", content or b""):
            found.units.append(Declared(unit[1].decode("latin-1"), "its FGDC metadata"))
    return found


def _read_aux(root: Any, found: Sidecars) -> None:
    band = (f"PAMRasterBand/{key}" for key in ("NoDataValue", "Scale", "Offset"))
    for where in ("SRS", "GeoTransform", *band):
        if value := text_of(root, where):
            found.aux[where.rpartition("/")[2]] = value
    found.units.append(Declared(text_of(root, "PAMRasterBand/UnitType"), "its .aux.xml"))
    found.units += in_metadata({item.get("key", ""): item.text or "" for item in root.iter("MDI")})
    found.units += in_description(text_of(root, "PAMRasterBand/Description"))


def _read_arcinfo_prj(found: Sidecars) -> None:
    """The older .prj of ASCII grids: a keyword and a value on each line."""
    lines = (line.upper().split(maxsplit=1) for line in found.prj.splitlines())
    words = {line[0]: line[1].strip() for line in lines if len(line) == 2}
    found.units.append(Declared(words.get("ZUNITS", ""), "its .prj"))
    kind, unit = words.get("PROJECTION"), words.get("UNITS", "")
    datum, zone = words.get("DATUM", words.get("SPHEROID")), words.get("ZONE", "")
    if datum in _DATUMS and kind == "GEOGRAPHIC" and unit in ("DD", ""):
        found.prj = f"+proj=longlat +datum={datum}"
    elif datum in _DATUMS and kind == "UTM" and unit == "METERS" and re.fullmatch(r"-?\d\d?", zone):
        south = zone.startswith("-") or words.get("YSHIFT", "").startswith("10000000")
        found.prj = f"+proj=utm +zone={abs(int(zone))} +datum={datum}" + " +south" * south
    else:
        raise InputError("its .prj is of an old kind that names no known CRS; export a GeoTIFF")
