"""A user's file, known by its content and not by its name, and the archives round it."""

from __future__ import annotations

import io
import os
import re
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

from mbsplan.errors import InputError, listing
from mbsplan.inputs.parsing import size_limits
from mbsplan.inputs.parsing.text import quoted, read_bytes

if TYPE_CHECKING:
    from zipfile import ZipFile

_MAGIC = {
    b"\x00\x00\x27\x0a": "shapefile",
    b"SQLite format 3\x00": "geopackage",
    b"PK\x03\x04": "zip",
    b"PK\x05\x06": "zip",
    b"\x1f\x8b": "gzip",
    **{b"BZh%d1AY&SY" % level: "bzip2" for level in range(1, 10)},
}
TIFF_MAGIC = (b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+")
_TERMINALS_MAGIC = {b"\xd0\xcf\x11\xe0": "xls", **dict.fromkeys(TIFF_MAGIC, "tiff")}
_ZONES_DATA = re.compile(r"\.(poly|fen|waypoints|plan|openair|air)$", re.I)
_TERMINALS_DATA = re.compile(r"\.(tiff?|xls|osm|pbf|gz|bz2)$", re.I)
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file; save it as XLSX or CSV",
    b"%PDF-": "a PDF; export the data as CSV or GeoJSON",
    b"PAR1": "a Parquet file; export it as CSV or GeoJSON",
    b"7z\xbc\xaf": "a 7z archive; unpack it first",
    b"Rar!": "a RAR archive; unpack it first",
    b"{\\rtf": "rich text; save it as plain text",
    b"II*\x00": "a TIFF image; give it to --terrain if it holds heights",
    b"MM\x00*": "a TIFF image; give it to --terrain if it holds heights",
}
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_DATA = re.compile(r"\.(shp|gpkg|kml|kmz|gpx|geojsonl?|json|csv|tsv|xlsx|ods|hgt|txt)$", re.I)


@dataclass(frozen=True)
class Source:
    """The content of one file. ``beside`` gives the file with the same stem and another suffix."""

    name: str
    data: bytes
    beside: Callable[[str], bytes | None]
    kind: str = "text"
    """``text``, ``xlsx``, ``ods``, ``shapefile`` or ``geopackage``.

    For terminals also ``xls``, ``tiff`` or ``pbf``.
    """


@dataclass
class _Opening:
    for_terminals: bool
    allowance: int
    """The bytes that may yet be unpacked, over all archives together."""

    def spend(self, size: int) -> None:
        self.allowance -= size
        if self.allowance < 0:
            most = size_limits.MAX_UNPACKED_BYTES / 1e6
            raise InputError(f"unpacks to more than the limit of {most:,g} MB; export a part of it")


@contextmanager
def about(path: str | os.PathLike[str]) -> Iterator[None]:
    """Start the message of any InputError with the file's name."""
    name = "standard input" if os.fspath(path) == "-" else os.fspath(path)
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{name}: "):
            raise
        raise InputError(f"{name}: {error}") from None


def beside(path: str | os.PathLike[str], suffix: str) -> bytes | None:
    """The file whose name has ``suffix`` in place of this one's, in any case."""
    if os.fspath(path) == "-":
        return None
    file = Path(path).expanduser()
    wanted = file.stem + suffix
    try:
        names = sorted(p.name for p in file.parent.iterdir() if p.name.lower() == wanted.lower())
    except OSError:
        names = [wanted] if file.with_name(wanted).is_file() else []
    return read_bytes(file.with_name(wanted if wanted in names else names[0])) if names else None


def open_sources(path: str | os.PathLike[str], *, for_terminals: bool = False) -> list[Source]:
    """The file, or each data file in it if it is an archive."""
    name, data = Path(path).name, read_bytes(path)
    if Path(name).suffix.lower() in _SHAPEFILE_PARTS:
        data = beside(path, ".shp") or data
    opening = _Opening(for_terminals, size_limits.MAX_UNPACKED_BYTES)
    return _opened(name, data, lambda suffix: beside(path, suffix), opening, 0)


def _opened(
    name: str, data: bytes, near: Callable[[str], bytes | None], opening: _Opening, depth: int
) -> list[Source]:
    if not data:
        raise InputError("the file is empty")
    if opening.for_terminals:
        own = next((kind for magic, kind in _TERMINALS_MAGIC.items() if data.startswith(magic)), "")
        if own or data[4:15] == b"\x0a\x09OSMHeader":
            return [Source(name, data, near, own or "pbf")]
    for magic, what in _FOREIGN.items():
        if data.startswith(magic) and not name.lower().endswith(".hgt"):
            raise InputError(f"this is {what}")
    kind = next((kind for magic, kind in _MAGIC.items() if data.startswith(magic)), "text")
    if kind not in ("zip", "gzip", "bzip2"):
        return [Source(name, data, near, kind)]
    if depth >= size_limits.MAX_ARCHIVE_DEPTH:
        raise InputError("archives are packed too deeply in one another; unpack them first")
    if kind != "zip":
        data = _unpacked(data, kind, opening)
        return _opened(re.sub(r"(?i)\.(gz|bz2)$", "", name), data, near, opening, depth + 1)
    archive = open_zip(data)
    opening.spend(sum(member.file_size for member in archive.infolist()))
    names = [n for n in archive.namelist() if not re.search(r"(^|/)(__MACOSX/|\.[^./])", n)]
    if any(n.lower().startswith("xl/") for n in names):
        return [Source(name, data, near, "xlsx")]
    if "content.xml" in names:
        return [Source(name, data, near, "ods")]
    found = [n for n in names if _DATA.search(n)]
    if opening.for_terminals and not any(n.lower().endswith(".kml") for n in found):
        found += filter(_TERMINALS_DATA.search, names)  # A KMZ's TIFF is only a picture.
    elif not opening.for_terminals:
        found += filter(_ZONES_DATA.search, names)
    found = [n for n in dict.fromkeys(found) if archive.getinfo(n).file_size]
    if opening.for_terminals:  # Beside other zones, a .txt may still be OpenAir.
        found = [n for n in found if not n.lower().endswith(".txt")] or found
    if not found:
        raise InputError(f"the archive holds no data that mbsplan reads, only: {listing(names)}")
    return [
        source
        for n in found
        for source in _opened(n, unzip(archive, n), _in_archive(archive, n), opening, depth + 1)
    ]


def _in_archive(archive: ZipFile, member: str) -> Callable[[str], bytes | None]:
    def near(suffix: str) -> bytes | None:
        wanted = (member.rpartition(".")[0] + suffix).lower()
        return next((unzip(archive, n) for n in archive.namelist() if n.lower() == wanted), None)

    return near


def _unpacked(data: bytes, kind: str, opening: _Opening) -> bytes:
    import bz2
    import gzip

    packer: Any = gzip if kind == "gzip" else bz2
    try:
        with packer.open(io.BytesIO(data)) as file:
            while block := file.read(1 << 22):  # Measure first, so that a refusal needs no memory.
                opening.spend(len(block))
        return bytes(packer.decompress(data))
    except (OSError, EOFError, zlib.error):
        raise InputError(f"the {kind} file is damaged or cut short; copy it again") from None


@contextmanager
def damaged(what: str) -> Iterator[None]:
    """Turn whatever a library raises on a broken file into a message."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = quoted(re.sub(r"\S*[/\\]mbsplan-\S*", "the file", str(error)) or repr(error))
        raise InputError(f"the {what} is damaged ({cause}); export or copy it again") from None


def open_zip(data: bytes) -> ZipFile:
    import zipfile

    with damaged("ZIP archive"):
        archive = zipfile.ZipFile(io.BytesIO(data))
    if len(archive.infolist()) > size_limits.MAX_ARCHIVE_MEMBERS:
        most = size_limits.MAX_ARCHIVE_MEMBERS
        raise InputError(f"the archive has more than the limit of {most:,} files; unpack it first")
    if any(member.flag_bits & 1 for member in archive.infolist()):
        raise InputError("the archive has a password; unpack it first")
    return archive


def unzip(archive: ZipFile, name: str) -> bytes:
    with damaged("ZIP archive"), archive.open(name) as member:
        return member.read(archive.getinfo(name).file_size + 1)


def pick(names: Sequence[str], wanted: str, what: str, flag: str) -> int:
    """Which of ``names`` the user means, by name or by a number counted from 1."""

    def loose(name: str) -> str:
        return " ".join(name.split()).casefold()

    stems = [loose(PurePosixPath(name).stem) for name in names] if what == "layer" else []
    for keys, key in (
        (names, wanted),
        ([*map(loose, names)], loose(wanted)),
        (stems, loose(wanted)),
    ):
        if len(hits := [k for k, name in enumerate(keys) if name == key]) == 1:
            return hits[0]
        if hits:
            numbers = " or ".join(str(k + 1) for k in hits[:8])
            raise InputError(f"several {what}s are named {quoted(wanted)}; give {flag} {numbers}")
    if re.fullmatch(r"[0-9]{1,9}", wanted) and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    choices = listing([quoted(name) for name in names if name], 20)
    fix = f"give {flag} one of {choices}" if choices else f"give {flag} a number from 1"
    raise InputError(
        f"there is no {what} {quoted(wanted)}; {fix if names else 'leave out ' + flag}"
    )
