"""The time and the work that a search has left."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

_REPORT_EVERY_S = 0.25
"""Often enough to look alive, and seldom enough to read."""
_WORK_PER_S = 5e8
"""What one core does, to plan a search that has a deadline."""


@dataclass(frozen=True)
class Deadline:
    """A moment on the monotonic clock. The default never comes."""

    at_s: float = math.inf

    @classmethod
    def after(cls, seconds: float | None) -> Deadline:
        return cls() if seconds is None else cls(time.monotonic() + seconds)

    @property
    def limited(self) -> bool:
        return self.at_s < math.inf

    @property
    def left_s(self) -> float:
        return max(0.0, self.at_s - time.monotonic())

    @property
    def passed(self) -> bool:
        return self.left_s == 0

    def share(self, fraction: float) -> Deadline:
        """The moment when this fraction of the time left is gone."""
        return Deadline.after(self.left_s * fraction) if self.limited else self


class Budget:
    """What a search may still spend: time if it has a deadline, else work.

    Work is a count of elementary steps, so a search that only work ends is repeatable. Steps
    are weighed so that each takes one or two nanoseconds.
    """

    def __init__(
        self, deadline: Deadline, work: float = math.inf, report: Callable[[], None] = lambda: None
    ) -> None:
        self.deadline = deadline
        self._work_left = math.inf if deadline.limited else work
        self._report = report
        self._whole: Budget | None = None
        self._next_report = Deadline.after(_REPORT_EVERY_S)

    @property
    def over(self) -> bool:
        return self._work_left <= 0 or self.deadline.passed

    @property
    def work_left(self) -> float:
        """Under a deadline, about what the time left is worth."""
        return min(self._work_left, self.deadline.left_s * _WORK_PER_S)

    def part(self, work: float) -> Budget:
        """A budget that ends after ``work`` if not before, and whose spending counts here too."""
        part = Budget(self.deadline)
        part._work_left, part._whole = min(work, self._work_left), self
        return part

    def spend(self, work: float = 0) -> None:
        """Count work done, and report progress if that is due."""
        self._work_left -= work
        if self._whole is not None:
            self._whole.spend(work)
        elif self._next_report.passed:
            self._next_report = Deadline.after(_REPORT_EVERY_S)
            self._report()
