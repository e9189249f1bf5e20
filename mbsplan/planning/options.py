"""The kinds of value that a scenario option takes, and how each is read and checked."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

from mbsplan.errors import InputError

_UNITS: dict[str, dict[str, float]] = {
    "m": {"m": 1, "km": 1000, "ft": 0.3048},
    "s": {"s": 1, "sec": 1, "min": 60, "h": 3600, "d": 86_400},
    "m/s": {"m/s": 1, "km/h": 1 / 3.6, "kt": 1852 / 3600, "kn": 1852 / 3600},
    "Hz": {"hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9},
    "dB": {"db": 1},
    "dBi": {"dbi": 1, "db": 1},
    "dBm": {"dbm": 1},
    "%": {"%": 1},
    "deg": {"deg": 1, "°": 1},
    "": {},
}
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(\S*)", re.ASCII)


def nearest(word: str, choices: list[str] | tuple[str, ...]) -> str | None:
    """The choice that ``word`` most looks like a slip for."""
    # A cutoff below difflib's 0.6 also catches two letters swapped in a word of four.
    return next(iter(get_close_matches(word.lower(), choices, n=1, cutoff=0.5)), None)


class Kind:
    """A value that the option's owner checks, such as a file's content."""

    metavar = "FILE"

    def read(self, value: Any, name: str) -> Any:
        """Check a value or its text. ``name`` is what a message calls the option."""
        return value


@dataclass(frozen=True)
class Quantity(Kind):
    """A finite number in ``unit``, or text such as ``1.5km``."""

    unit: str
    least: float
    most: float
    takes_max: bool = False
    """Whether the word ``max`` is read, as infinity."""

    @property
    def metavar(self) -> str:  # type: ignore[override]
        return {"%": "PERCENT", "": "N"}.get(self.unit, self.unit.upper())

    def read(self, value: Any, name: str) -> float:
        if self.takes_max and str(value).strip().lower() in ("max", "inf"):
            return math.inf
        number = math.nan
        if isinstance(value, str):
            match = _NUMBER.fullmatch(value.strip().lower().replace("−", "-").replace("\xa0", " "))
            if match:
                scale = _UNITS[self.unit].get(match[2], math.nan) if match[2] else 1
                number = float(match[1]) * scale
        elif isinstance(value, numbers.Real) and not isinstance(value, bool):
            number = math.inf if isinstance(value, int) and abs(value) > 1e300 else float(value)
        if math.isnan(number):
            units = ", ".join(_UNITS[self.unit])
            hint = f", bare ({self.unit}) or with a unit ({units})" if units else ""
            raise InputError(f"{name} is {value!r}; give a number with a decimal point{hint}")
        if not self.least <= number <= self.most:
            span = f"{self.least:,.12g} to {self.most:,.12g} {self.unit}".strip()
            raise InputError(f"{name} is {value}; give a value from {span}")
        return number


@dataclass(frozen=True)
class Count(Kind):
    """A whole number."""

    least: int
    metavar = "N"

    def read(self, value: Any, name: str) -> int:
        if isinstance(value, str) and re.fullmatch(r"\s*[0-9]{1,18}\s*", value):
            value = int(value)
        whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
        if not whole or not self.least <= value < 2**63:
            raise InputError(f"{name} is {value!r}; give a whole number, {self.least} or more")
        return int(value)


@dataclass(frozen=True)
class Choice(Kind):
    """One of a few words."""

    words: tuple[str, ...]
    metavar = "NAME"

    def read(self, value: Any, name: str) -> str:
        plain = re.sub(r"[-_\s]", "", str(value)).lower()
        for word in self.words:
            if plain == word.replace("-", ""):
                return word
        guess = nearest(str(value), self.words)
        hint = f" (did you mean {guess}?)" if guess else ""
        raise InputError(f"{name} is {value!r}{hint}; choose from {', '.join(self.words)}")


class OwnMethod(str):
    """A user's placement function. It is text too, so a plan saves and shows its name."""

    PREFIX = "function:"
    function: Callable[..., Any]

    @classmethod
    def of(cls, function: Callable[..., Any]) -> OwnMethod:
        method = cls(cls.PREFIX + getattr(function, "__name__", type(function).__name__))
        method.function = function
        return method

    def __call__(self, points_m: Any, radius_m: float) -> Any:
        return self.function(points_m, radius_m)


class Method(Choice):
    """A placement method's name, or a function from points and a radius to centres."""

    def read(self, value: Any, name: str) -> str:
        if isinstance(value, str) and value.startswith(OwnMethod.PREFIX):
            return value  # From a saved plan, or already wrapped.
        return OwnMethod.of(value) if callable(value) else super().read(value, name)


@dataclass(frozen=True)
class Text(Kind):
    """A name. A column's number or an EPSG code may come as an integer."""

    metavar: str = "NAME"

    def read(self, value: Any, name: str) -> str:
        if isinstance(value, bool) or not isinstance(value, str | int):
            raise InputError(f"{name} is {value!r}; give text in quotes")
        return str(value)


class Switch(Kind):
    """On or off."""

    def read(self, value: Any, name: str) -> bool:
        if not isinstance(value, bool):
            raise InputError(f"{name} is {value!r}; give true or false, without quotes")
        return value


class Positions(Kind):
    """One position or several, each as text, as two or three numbers, or as a ``Position``."""

    metavar = "LAT,LON[,ALT]"

    def read(self, value: Any, name: str) -> tuple[Any, ...]:
        from mbsplan.geo.position import Position

        def is_numbers(item: Any) -> bool:
            return hasattr(item, "__len__") and all(isinstance(x, numbers.Real) for x in item)

        def one(item: Any) -> Position:
            if isinstance(item, Position):
                return item
            if isinstance(item, str):
                from mbsplan.inputs.parsing.position_text import parse_position

                return parse_position(item)
            if is_numbers(item) and len(item) in (2, 3):
                return Position(*map(float, item))
            raise InputError(f'{item!r} is not a position; give "LAT,LON" or [LAT, LON]')

        several = hasattr(value, "__len__") and not isinstance(value, str)
        try:
            if several and not (len(value) and is_numbers(value)):
                return tuple(one(item) for item in value)
            return (one(value),)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None


class PositionsFile(Positions):
    """Positions that the command line takes from a file."""

    metavar = "FILE"


class OnePosition(Positions):
    """A single position."""

    metavar = "LAT,LON"

    def read(self, value: Any, name: str) -> Any:
        positions = super().read(value, name)
        if len(positions) != 1:
            raise InputError(f'{name} takes one position; give "LAT,LON"')
        return positions[0]


@dataclass(frozen=True)
class Option:
    """One scenario option. The TOML key, the flag and the docs follow from this."""

    key: str
    topic: str
    kind: Kind
    help: str

    @property
    def flag(self) -> str:
        return f"--{self.key}"


def option(topic: str, key: str, kind: Kind, text: str, default: Any = None) -> Any:
    """Declare a field of ``Scenario`` as an option."""
    return field(default=default, metadata={"option": Option(key, topic, kind, text)})
