"""One latitude or longitude, as people write it."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

from mbsplan.errors import InputError
from mbsplan.inputs.parsing.text import quoted

# Unicode's own folding would turn º into a letter, so the look-alike marks go first.
_LOOK_ALIKES = str.maketrans(
    dict.fromkeys("º˚⁰ᵒ∘◦度도", "°")
    | dict.fromkeys("′’‘‛´`ʹʼˈ‵分분", "'")
    | dict.fromkeys("″”“„‟˝ʺ¨〃‶秒초", '"')
    | dict.fromkeys("−–—‐‑‒﹣", "-")
    | dict.fromkeys("\u200b\u200c\u200d\u200e\u200f\u202a\u202b\u202c\u2060\ufeff", "")
    | {"٫": ".", "،": ",", "、": ",", "·": "."}
)
_WORDS = {
    "N": "north nord norte noord сш с 北緯 北纬 북위 lu",
    "S": "south sud süd sur sul zuid юш ю 南緯 南纬 남위 ls",
    "E": "east est este leste ost oost вд в е 東経 東經 东经 동경 bt",
    "W": "west ouest oeste ovest зд з 西経 西經 西经 서경 bb",
    "°": "deg degs degree degrees grad",
    "'": "min mins minutes",
    '"': "sec secs seconds",
}
_MEANING = {word: mark for mark, words in _WORDS.items() for word in words.split()}
_WORD = re.compile(r"[сю]\. ?ш\.?|[вз]\. ?д\.?|[^\W\d_]+")
_LETTER_MARKS = re.compile(r"(\d) ?[dD] ?([\d.,]+) ?(?:m(?: ?([\d.,]+) ?s)?|M(?: ?([\d.,]+) ?S)?)")

_N = r"\d+(?:[.,]\d*)?|[.,]\d+"
_ANGLE = re.compile(
    rf"""(?P<before>[NSEWOL])?[ :]?(?P<sign>[-+])?[ ]?(?P<degrees>{_N})
    (?:(?P<mark>[ ]?[°:][ ]?|[ -](?=\d)|[oD*?�][ ]?(?=[\d.,]+'))(?P<minutes>{_N})
       (?:(?:[ ]?[':][ ]?|[ -])(?P<seconds>{_N})(?:[ ]?["'])?|[ ]?')?
     |[ ]?°)?
    (?:,?[ ]?(?P<after>[NSEWOL]))?""",
    re.VERBOSE | re.IGNORECASE,
)
_EXPONENT = re.compile(r"[-+]?\d+(?:[.,]\d*)?[eE](?:[-+]\d{1,3}|0\d?)")


class Angle(NamedTuple):
    degrees: float
    axis: str | None = None
    """``lat`` or ``lon``, where a hemisphere letter tells."""
    parts: int = 1
    """1 for decimal degrees, 2 with minutes, 3 with seconds."""


class UnclearAngle(InputError):
    """Text in the form of an angle, whose value is wrong or could be either of two."""


def normalised(text: str) -> str:
    """Text with plain marks and digits, single spaces, and letters for hemisphere words."""
    if not text.isascii():
        text = text.replace("Â°", "°").replace("Âº", "°").translate(_LOOK_ALIKES)
        text = unicodedata.normalize("NFKC", text).translate(_LOOK_ALIKES)
    text = _WORD.sub(lambda m: _MEANING.get(re.sub("[. ]", "", m[0].lower()), m[0]), text)
    text = _LETTER_MARKS.sub(lambda m: f"{m[1]}°{m[2]}'{m[3] or m[4] or ''} ", text)
    text = re.sub(r"""(?<=\d)(?:''|"")""", '"', text)
    text = re.sub(r"""(?<=\d)(["°])([.]\d+)""", r"\2\1", text)  # Surveyors write 30".25.
    return " ".join(text.split())


def parse_angle(text: str, o_means: str | None = None) -> Angle:
    """Decimal degrees, decimal minutes or degrees-minutes-seconds, with a sign or a letter.

    ``o_means`` is ``E`` or ``W`` where the language says which the letter O stands for.
    """
    angle = match_angle(normalised(text), o_means) if len(text) <= 100 else None
    if angle is None:
        raise InputError(f"{quoted(text)} is not a number or an angle")
    return angle


def match_angle(text: str, o_means: str | None = None) -> Angle | None:
    """The angle that normalised text stands for, if it has the form of one."""
    if _EXPONENT.fullmatch(text):
        return Angle(_number(text))
    match = _ANGLE.fullmatch(text)
    if not match or (match["before"] and match["after"]):
        return None
    letter = (match["before"] or match["after"] or "").upper()
    parts = [part for part in match.group("degrees", "minutes", "seconds") if part]
    if not all(part.isdigit() for part in parts[:-1]):
        return None
    if not letter and match["mark"] == "-":  # A date, or a range.
        return None
    if not letter and match["mark"] == " " and len(parts) == 2 and parts[1].isdigit():
        return None  # A number that has lost its decimal point.
    letter = _hemisphere(letter, o_means, text)
    axis = ("lat" if letter in "NS" else "lon") if letter else None
    if axis and len(parts) == 1 and "°" not in text:
        parts = _unpacked(parts[0], 2 if axis == "lat" else 3)
    values = [_number(part) for part in parts]
    # Rounding leaves 60 seconds in real files, but nothing leaves more.
    if any(value > 60 for value in values[1:]):
        raise UnclearAngle(f"{quoted(text)} has more than 60 minutes or seconds")
    if (match["sign"], letter) in (("-", "N"), ("-", "E"), ("+", "S"), ("+", "W")):
        raise UnclearAngle(f"the sign and the letter of {quoted(text)} disagree (keep only one)")
    size = sum(value / 60**k for k, value in enumerate(values))
    return Angle(-size if match["sign"] == "-" or letter in ("S", "W") else size, axis, len(parts))


def _hemisphere(letter: str, o_means: str | None, text: str) -> str:
    if letter == "O" and not o_means:
        raise UnclearAngle(
            f"the O in {quoted(text)} is east in German and west in French or Spanish "
            "(write E or W)"
        )
    return {"O": o_means or "", "L": "E"}.get(letter, letter)


def _unpacked(number: str, width: int) -> list[str]:
    """Split the DDMM.mm of GPS receivers and the DDMMSS of aviation."""
    digits = len(re.split("[.,]", number)[0])
    if digits == width + 2:
        return [number[:width], number[width:]]
    if digits == width + 4:
        return [number[:width], number[width : width + 2], number[width + 2 :]]
    return [number]


def _number(text: str) -> float:
    return float(text.replace(",", "."))
