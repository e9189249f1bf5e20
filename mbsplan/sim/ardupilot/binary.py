"""Which simulator to run, and where ArduCopter's binary is."""

from __future__ import annotations

import os
import shutil
from pathlib import Path

from mbsplan.errors import InputError

SIMULATORS = ("ardupilot", "builtin")
PINNED_VERSION = "4.6.2"
NOT_ARDUPILOT = (
    "The built-in copter is a simple model and is not ArduPilot. "
    "For the real autopilot, run: mbsplan sitl install"
)


class NoArduPilotError(InputError):
    """ArduPilot was asked for, and there is none."""


def installed_path() -> Path:
    """Where ``mbsplan sitl install`` puts the binary."""
    from platformdirs import user_cache_path

    return user_cache_path("mbsplan", appauthor=False) / f"arducopter-{PINNED_VERSION}"


def find_arducopter(given: str | os.PathLike[str] | None = None) -> Path | None:
    """The binary that was given, or else that of the environment, of PATH or of the cache."""
    variable = os.environ.get("MBSPLAN_ARDUCOPTER") or None
    for source, name in (("--arducopter", given), ("MBSPLAN_ARDUCOPTER", variable)):
        if name is None:
            continue
        path = Path(os.path.expanduser(name))  # noqa: PTH111 (Path's raises for an unknown user)
        if found := shutil.which(path.absolute()) or shutil.which(name):
            return Path(found).absolute()
        fault = "is not executable; chmod +x it" if path.is_file() else "is not a file"
        raise InputError(f"{source} must name ArduCopter's SITL binary, but {path} {fault}")
    found = shutil.which("arducopter") or shutil.which(installed_path())
    return Path(found).absolute() if found else None


def choose_binary(
    simulator: str | None, arducopter: str | os.PathLike[str] | None = None
) -> Path | None:
    """The binary to run, or None for the built-in copter. ArduPilot is preferred."""
    if simulator not in (None, *SIMULATORS):
        raise InputError(f"--simulator is {simulator!r}; choose from {', '.join(SIMULATORS)}")
    if simulator == "builtin":
        if arducopter is not None:
            raise InputError("--arducopter has no use with --simulator builtin; leave one out")
        return None
    binary = find_arducopter(arducopter)
    if binary is None and simulator == "ardupilot":
        raise NoArduPilotError(
            "no ArduCopter SITL binary was found; run 'mbsplan sitl install', "
            "or name one with --arducopter or MBSPLAN_ARDUCOPTER"
        )
    return binary


def simulator_name(binary: Path | None) -> str:
    return "ardupilot" if binary else "builtin"
