"""The raster files in what ``--terrain`` names: files, folders and archives."""

from __future__ import annotations

import gzip
import os
import re
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import IO, Any

from mbsplan.errors import InputError
from mbsplan.inputs.parsing import size_limits
from mbsplan.inputs.parsing.source import about, damaged
from mbsplan.inputs.parsing.text import local_file

_RASTER = re.compile(r"(?i)\.(tiff?|gtiff?|hgt|dt[0-2]|asc|txt|zip)(\.gz)?$")
_HIDDEN = re.compile(r"(^|/)(__MACOSX/|\.[^./])")
_COMPANION = re.compile(
    r"(?i)[_.-](num|msk|stk|wbm|edm|flm|hem|ql|hillshade|slope|aspect)\.(tiff?|asc)(\.gz)?$"
)
"""Masks and quality layers that ASTER, ALOS and Copernicus ship beside their heights."""
_SIDECAR_BYTES = 10_000_000

Opener = Callable[[], Any]
"""Gives a binary stream, to be used in a ``with``."""


@dataclass(frozen=True)
class RasterFile:
    name: str
    """As a message gives it."""
    open: Opener
    gdal_path: str | None
    """None where GDAL needs an unpacked copy."""
    siblings: dict[str, Opener]
    """The files of its folder or archive, by their names in lower case."""
    key: str
    """Its own name among them."""
    is_named: bool = False
    """The user named this very file, so it is never passed over."""

    def head(self, size: int) -> bytes:
        with reading(self.open) as stream:
            return stream.read(size)

    def beside(self, suffix: str, *, added: bool = False) -> bytes | None:
        """The file with ``suffix`` in place of this one's, or ``added`` to it."""
        stem = self.key if added else self.key.rpartition(".")[0] or self.key
        if (opener := self.siblings.get(stem + suffix)) is None:
            return None
        with reading(opener) as stream:
            return stream.read(_SIDECAR_BYTES)


@contextmanager
def reading(opener: Opener) -> Iterator[IO[bytes]]:
    with damaged("file"):
        try:
            with opener() as stream:
                yield stream
        except PermissionError as error:
            raise InputError(f"cannot be read: {error.strerror}") from None


class RasterFinder:
    """Finds rasters, and keeps their archives and unpacked copies until ``stack`` closes."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack, self._count, self._copied_bytes = stack, 0, 0
        self._folders: dict[Path, dict[str, Opener]] = {}

    def find(self, path: str | os.PathLike[str]) -> Iterator[RasterFile]:
        name = os.fspath(path)
        if not (name and os.path.isdir(folder := os.path.expanduser(name))):  # noqa: PTH111, PTH112
            yield from self._unpacked(replace(self._on_disk(local_file(path), name), is_named=True))
            return
        for parent, folders, names in os.walk(folder):
            self._count_files(len(names) + len(folders))
            folders[:] = sorted(inner for inner in folders if not _HIDDEN.search(inner))
            for file in (Path(parent, inner) for inner in sorted(filter(_may_be_raster, names))):
                if file.is_file():
                    yield from self._unpacked(self._on_disk(file, str(file)))

    def gdal_path(self, file: RasterFile) -> str:
        return file.gdal_path or str(self._copy(file))

    def _count_files(self, count: int) -> None:
        self._count += count
        if self._count > size_limits.MAX_TERRAIN_FILES:
            raise InputError(
                f"there are more than the limit of {size_limits.MAX_TERRAIN_FILES:,} files; "
                "name only the tiles of the region"
            )

    def _on_disk(self, file: Path, name: str) -> RasterFile:
        if file.parent not in self._folders:
            try:
                paths = sorted(file.parent.iterdir())
            except OSError:
                paths = []
            self._folders[file.parent] = {p.name.lower(): partial(p.open, "rb") for p in paths}
        siblings, opener = self._folders[file.parent], partial(file.open, "rb")
        return RasterFile(name, opener, str(file.absolute()), siblings, file.name.lower())

    def _unpacked(self, file: RasterFile, depth: int = 0) -> Iterator[RasterFile]:
        with about(file.name):
            # An SRTM tile has no header, so its first heights could look like anything.
            head = b"" if file.key.endswith(".hgt") else file.head(4)
            is_zip, is_gzip = head in (b"PK\x03\x04", b"PK\x05\x06"), head[:2] == b"\x1f\x8b"
            if (is_zip or is_gzip) and depth >= size_limits.MAX_ARCHIVE_DEPTH:
                raise InputError("archives are packed too deeply in one another; unpack them first")
            inner = self._members(file) if is_zip else [_gunzipped(file)] if is_gzip else None
        if inner is None:
            yield file
        for member in inner or ():
            yield from self._unpacked(member, depth + 1)

    def _members(self, file: RasterFile) -> list[RasterFile]:
        is_on_disk = file.gdal_path and not file.gdal_path.startswith("/vsi")
        path = Path(file.gdal_path or "") if is_on_disk else self._copy(file)
        with damaged("ZIP archive"), zipfile.ZipFile(path) as archive:
            members = archive.infolist()
        if len(members) > size_limits.MAX_ARCHIVE_MEMBERS:
            most = size_limits.MAX_ARCHIVE_MEMBERS
            raise InputError(
                f"the archive has more than the limit of {most:,} files; unpack it first"
            )
        if any(member.flag_bits & 1 for member in members):
            raise InputError("the archive has a password; unpack it first")
        self._count_files(len(members))
        _check_unpacked(sum(member.file_size for member in members))
        openers: dict[str, Opener] = {m.filename: partial(_member, path, m) for m in members}
        siblings = {name.lower(): opener for name, opener in openers.items()}
        return [
            RasterFile(
                f"{file.name}: {' '.join(name.split())[:200]}",
                openers[name],
                _path_in_zip(path, name),
                siblings,
                name.lower(),
            )
            for name in sorted(filter(_may_be_raster, openers))
        ]

    def _copy(self, file: RasterFile) -> Path:
        folder = tempfile.TemporaryDirectory(prefix="mbsplan-", ignore_cleanup_errors=True)
        path = Path(self._stack.enter_context(folder), "unpacked")
        with reading(file.open) as stream, path.open("wb") as copy:
            while block := stream.read(1 << 22):
                self._copied_bytes += len(block)
                _check_unpacked(self._copied_bytes)
                copy.write(block)
        return path


def _may_be_raster(name: str) -> bool:
    return bool(_RASTER.search(name) and not _HIDDEN.search(name) and not _COMPANION.search(name))


def _path_in_zip(archive: Path, member: str) -> str | None:
    """GDAL reads a member in place, unless the names could be taken for another path."""
    is_plain = re.fullmatch(r"\w[\w ()+-]*([./][\w ()+-]+)*", member, re.ASCII)
    if not is_plain or re.search("[{}]", str(archive)):
        return None
    return f"/vsizip/{{{archive}}}/{member}"


@contextmanager
def _member(path: Path, member: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    with zipfile.ZipFile(path) as archive, archive.open(member) as stream:
        yield stream


def _gunzipped(file: RasterFile) -> RasterFile:
    @contextmanager
    def opener() -> Iterator[Any]:
        with file.open() as packed, gzip.GzipFile(fileobj=packed) as stream:
            yield stream

    return replace(file, open=opener, gdal_path=None, key=file.key.removesuffix(".gz"))


def _check_unpacked(size: int) -> None:
    if size > size_limits.MAX_TERRAIN_UNPACKED_BYTES:
        most = size_limits.MAX_TERRAIN_UNPACKED_BYTES / 1e6
        raise InputError(f"unpacks to more than the limit of {most:,g} MB; unpack it first")
