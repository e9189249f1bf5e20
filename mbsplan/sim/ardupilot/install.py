"""Download ArduPilot's prebuilt ArduCopter SITL into the user's cache."""

from __future__ import annotations

import hashlib
import http.client
import platform
import re
import sys
import tempfile
import urllib.error
import urllib.request
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any
from urllib.parse import urlsplit

from mbsplan.errors import InputError, MbsplanError
from mbsplan.progress import Progress, silent
from mbsplan.sim.ardupilot.binary import PINNED_VERSION, installed_path

_SERVER = "https://firmware.ardupilot.org"
_BUILDS = {
    "x86_64": "SITL_x86_64_linux_gnu",
    "armv7l": "SITL_arm_linux_gnueabihf",
    "armv8l": "SITL_arm_linux_gnueabihf",
}
_TIMEOUT_S = 30.0
_MOST_BYTES = 500_000_000
_BY_HAND = "name a binary of your own with --arducopter or MBSPLAN_ARDUCOPTER"


@dataclass(frozen=True)
class Installed:
    """The binary in the cache."""

    path: Path
    sha256: str
    downloaded: bool


def official_url() -> str:
    build = _BUILDS.get(platform.machine().lower()) if sys.platform == "linux" else None
    if build is None:
        raise MbsplanError(
            f"ArduPilot publishes no SITL binary that mbsplan can use on {platform.system()} "
            f"{platform.machine()}; use the built-in copter, run mbsplan in WSL on Windows, "
            f"or {_BY_HAND}"
        )
    return f"{_SERVER}/Copter/stable-{PINNED_VERSION}/{build}/arducopter"


def install(
    *,
    url: str | None = None,
    sha256: str | None = None,
    force: bool = False,
    progress: Progress = silent,
) -> Installed:
    """Fetch the binary unless it is there. A failure leaves the cache as it was."""
    wanted = None if sha256 is None else sha256.strip().lower()
    if wanted is not None and not re.fullmatch(r"[0-9a-f]{64}", wanted):
        raise InputError(f"--sha256 is {sha256!r}; give 64 hexadecimal digits")
    if url is not None and not _is_https(url):
        raise InputError(f"--url is {url!r}; give an address that starts with https://")
    path = installed_path()
    if path.is_file() and not force and url is None:
        held = hashlib.sha256(path.read_bytes()).hexdigest()
        if wanted in (None, held):
            return Installed(path, held, downloaded=False)
    url = url or official_url()
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="download-", dir=path.parent) as folder:
        part = Path(folder) / path.name
        with part.open("w+b") as file:
            digest = _download(url, file, progress)
            file.seek(0)
            is_program = file.read(4) == b"\x7fELF"
        if wanted not in (None, digest):
            raise MbsplanError(f"{url} has SHA-256 {digest}, not {wanted}; nothing was installed")
        if not is_program:
            raise MbsplanError(
                f"{url} did not send a Linux program; a network login page may be in the way"
            )
        part.chmod(0o755)
        part.replace(path)
    return Installed(path, digest, downloaded=True)


def _is_https(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return parts.scheme == "https" and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False


class _OnlyHttps(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *args: Any, **kwargs: Any) -> urllib.request.Request | None:
        request = super().redirect_request(*args, **kwargs)
        if request and not _is_https(request.full_url):
            raise OSError(f"it redirects to {request.full_url}, which is not HTTPS")
        return request


def _download(url: str, file: IO[bytes], progress: Progress) -> str:
    digest, size = hashlib.sha256(), 0
    try:
        with urllib.request.build_opener(_OnlyHttps).open(url, timeout=_TIMEOUT_S) as response:
            expected = response.length
            while chunk := response.read(65_536):
                digest.update(chunk)
                if (size := size + file.write(chunk)) > _MOST_BYTES:
                    raise OSError("it is far larger than ArduCopter")
                progress(f"Downloading: {size / 1e6:.1f} MB")
        if expected is not None and size < expected:
            raise OSError(f"it broke off after {size:,} of {expected:,} bytes")
    except (OSError, ValueError, http.client.HTTPException) as error:
        cause = error.reason if type(error) is urllib.error.URLError else error
        raise MbsplanError(f"cannot download {url}: {cause}; try again, or {_BY_HAND}") from error
    return digest.hexdigest()
