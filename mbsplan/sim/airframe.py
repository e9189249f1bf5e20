"""What both simulators have in common: ArduPilot SITL's quad, and how one is set up."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import resources
from typing import Any, TypeAlias

from numpy.typing import ArrayLike
from pymavlink.dialects.v20 import ardupilotmega

from mbsplan.arrays import Floats
from mbsplan.errors import InputError
from mbsplan.geo.position import Position

mav: Any = ardupilotmega
Message: TypeAlias = Any
Heights: TypeAlias = Callable[[ArrayLike, ArrayLike], Floats]
"""The ground's height above sea level at latitudes and longitudes; NaN where it is unknown."""

METRES_PER_DEGREE = 111_318.845
"""ArduPilot's earth is a sphere."""

AIRSPEED_M_S = 10.3
"""The fastest that the quad flies through the air."""

CURRENT_A = 29.0
"""What it draws in flight."""

BOOT_S = 45.0
"""From power-on until it is ready to arm."""

ARMING_DELAY_S = 2.0
"""The motors wait this long after arming."""

FULL_SPEED = 10_000.0
"""A speed-up that no computer reaches."""


@dataclass(frozen=True)
class Setup:
    """One vehicle as it is switched on."""

    position: Position
    system_id: int = 1
    parameters: Mapping[str, float] = field(default_factory=dict)
    """By their ArduCopter 4.6 names."""
    ground: Heights | None = None
    """Without it the ground is flat."""

    def __post_init__(self) -> None:
        if not 1 <= self.system_id <= 255:
            raise InputError(f"system id {self.system_id} is outside 1 to 255")
        for name, value in self.parameters.items():
            if not re.fullmatch(r"[A-Z][A-Z0-9_]{0,15}", str(name)):
                raise InputError(f"{name!r} is not a parameter's name; give one like WPNAV_SPEED")
            if not isinstance(value, numbers.Real) or not math.fabs(value) < 3e38:
                raise InputError(f"parameter {name} is {value!r}; give a number")

    @property
    def defaults(self) -> dict[str, float]:
        """Every parameter that differs from ArduCopter's own default."""
        common = {name: float(text) for name, text in parameter_file("copter.parm").items()}
        return common | dict(self.parameters)


def parameter_file(file_name: str) -> dict[str, str]:
    """A parameter file of this package."""
    text = resources.files("mbsplan.sim").joinpath(file_name).read_text(encoding="ascii")
    rows = (line.split() for line in text.splitlines() if line and not line.startswith("#"))
    return {row[0]: row[1] for row in rows}
