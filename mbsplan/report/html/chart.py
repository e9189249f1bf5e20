"""Charts in SVG that stretch to any width while their text and lines keep their size."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mbsplan.arrays import Floats
from mbsplan.report import formatting
from mbsplan.report.html.markup import Content, Html, tag

_MOST_STEPS = 6
_CLOCK_STEPS_S = (10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200)
_DAY_S = 86_400
_UNITS = 1000
"""The side of the square in which lines are drawn before it is stretched."""


def round_step(span: float) -> float:
    """The least of 1, 2, 5, 10, ... that crosses ``span`` in a few steps."""
    power = 10.0 ** math.floor(math.log10(span / _MOST_STEPS))
    return next(power * digit for digit in (1, 2, 5, 10) if span <= _MOST_STEPS * power * digit)


@dataclass(frozen=True)
class Axis:
    title: str
    low: float
    high: float
    step: float
    label: Callable[[float], str] = formatting.number

    @classmethod
    def over(cls, title: str, low: float, high: float) -> Axis:
        high = max(high, low + 1)
        return cls(title, low, high, round_step(high - low))

    @classmethod
    def of_time(cls, title: str, end_s: float) -> Axis:
        steps = (step for step in _CLOCK_STEPS_S if end_s <= _MOST_STEPS * step)
        step = next(steps, _DAY_S * math.ceil(end_s / _DAY_S / _MOST_STEPS))
        return cls(title, 0, end_s, step, formatting.duration)

    @property
    def ticks(self) -> list[float]:
        first, last = math.ceil(self.low / self.step), math.floor(self.high / self.step)
        return [self.step * k for k in range(first, last + 1)]

    def share(self, values: ArrayLike) -> Floats:
        return np.asarray(np.subtract(np.asarray(values), self.low) / (self.high - self.low))

    def across(self, value: float) -> str:
        return f"{self.share(value):.2%}"

    def down(self, value: float) -> str:
        return f"{1 - self.share(value):.2%}"

    def width(self, start: float, end: float) -> str:
        return self.across(self.low + max(0.0, end - start))


def curve(kind: str, x: Axis, y: Axis, xs: ArrayLike, ys: ArrayLike, **attributes: object) -> Html:
    """A ``polyline`` or a ``polygon`` through values."""
    points = np.column_stack([x.share(xs), 1 - y.share(ys)]) * _UNITS
    shape = tag(kind, points=" ".join(f"{u:.1f},{v:.1f}" for u, v in points.tolist()), **attributes)
    return tag("svg", shape, viewBox=f"0 0 {_UNITS} {_UNITS}", preserveAspectRatio="none")


def patch(kind: str) -> Html:
    """A bar's sample, for a legend."""
    return tag(f"rect.{kind}", x=1, y=2, width=24, height=10)


def level(kind: str, y: Axis, value: float) -> Html:
    return tag(f"line.{kind}", x1=0, x2="100%", y1=y.down(value), y2=y.down(value))


def chart(x: Axis, y: Axis | None, height_px: int, summary: str, shapes: Sequence[Content]) -> Html:
    """Shapes over a grid. Without ``y``, they are placed in pixels from the top."""
    grid = [
        (
            tag("line.grid", x1=x.across(tick), x2=x.across(tick), y1=0, y2="100%"),
            tag("text.tick", x.label(tick), x=x.across(tick), y="100%", dy=16),
        )
        for tick in x.ticks
    ]
    if y:
        grid += [
            (level("grid", y, tick), tag("text.tick.left", y.label(tick), x=-7, y=y.down(tick)))
            for tick in y.ticks
        ]
    return tag(
        "div.chart",
        tag("div.axis-title.upright", y.title) if y else None,
        tag("svg.plot", grid, shapes, height=height_px, role="img", aria_label=summary),
        tag("div.axis-title", x.title),
    )
