import random

import pytest

from mbsplan.errors import InputError
from mbsplan.geo.position import Position
from mbsplan.inputs.parsing.position_text import parse_position

MARKS = [
    ("°", "'", '"'),
    ("º ", "’ ", "”"),
    ("˚", "′", "″"),
    ("°", "´", "''"),
    (" ", " ", ""),
    (":", ":", ""),
    ("d", "m", "s"),
]


def written(rng, parts, marks, comma, style, most, letters):
    """A random angle, as its value and its text."""
    numbers = [rng.randrange(most), rng.randrange(60), rng.randrange(60)][:parts]
    fraction = rng.randrange(10_000)
    value = sum(n / 60**k for k, n in enumerate(numbers)) + fraction / 1e4 / 60 ** (parts - 1)
    texts = [*map(str, numbers[:-1]), f"{numbers[-1]}{',' if comma else '.'}{fraction:04}"]
    ends = [
        *marks[: parts - 1],
        "" if marks[0] == ":" or (parts == 1 and marks[0] == "d") else marks[parts - 1],
    ]
    text = "".join(t + end for t, end in zip(texts, ends, strict=True)).strip()
    negative = rng.random() < 0.5
    sign = rng.choice("-−") if negative else ""
    return -value if negative else value, style.format(
        sign=sign, text=text, letter=letters[negative]
    )


def test_random_positions_round_trip():
    rng = random.Random(1)
    for _ in range(4000):
        style = rng.choice(
            [
                "{sign}{text}",
                "{text} {letter}",
                "{text}{letter}",
                "{letter} {text}",
                "{letter}{text}",
            ]
        )
        form = rng.randint(1, 3), rng.choice(MARKS), rng.random() < 0.3, style
        (lat, first), (lon, second) = written(rng, *form, 90, "NS"), written(rng, *form, 180, "EW")
        lettered = "letter" in style
        if lettered and rng.random() < 0.3:
            first, second = second, first
        gaps = [", ", "; ", " / "] + [" "] * (lettered or form[1][0] != " ")
        text = first + rng.choice(gaps) + second
        position = parse_position(text)
        assert (position.lat, position.lon) == pytest.approx((lat, lon), abs=1e-9), text
        assert position.alt_amsl_m is None, text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-37.81,144.96", (-37.81, 144.96)),
        ("47,8", (47, 8)),
        ("47.5,8.25,410", (47.5, 8.25, 410)),
        ("47,8,410", (47, 8, 410)),
        ("47.5, 8.25, 1000 ft", (47.5, 8.25, 304.8)),
        ("47,5;8,25;410,5", (47.5, 8.25, 410.5)),
        ("0°30'S 0°15'W", (-0.5, -0.25)),
        ("-0 30 00, -0 15 00", (-0.5, -0.25)),
        ("4730.00N 00815.00E", (47.5, 8.25)),
        ("473000N0081500E", (47.5, 8.25)),
        ("lon: 8.25, lat: 47.5", (47.5, 8.25)),
        ("POINT Z (8.25 47.5 410)", (47.5, 8.25, 410)),
        ("+47.5000+008.2500/", (47.5, 8.25)),
        ("北緯35度30分 東経139度45分", (35.5, 139.75)),
        ("55°45′ с. ш. 37°30′ в. д.", (55.75, 37.5)),
        ("٤٧٫٥، ٨٫٢٥", (47.5, 8.25)),
    ],
)
def test_notations(text, expected):
    assert parse_position(text) == Position(*expected)


@pytest.mark.parametrize(
    "text",
    ["", "47.5", "91,8", "47,181", "nan,8", "47,inf", "47N 8N", "-47N 8E", "47°61'N 8°E",
     "47°N 8°O", "47,5,8,25", "47 30 8 15", "Zurich", "47.5,8.25,99999", "SRID=3857;POINT(8 47)"],
)  # fmt: skip
def test_what_is_wrong_or_unclear_is_refused(text):
    with pytest.raises(InputError):
        parse_position(text)
