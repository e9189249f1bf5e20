"""What the fleet's functions give back, as plain values."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from mbsplan.errors import MbsplanError

if TYPE_CHECKING:
    from mbsplan.planning.plan import Check

log = logging.getLogger("mbsplan.fleet")
"""Events as they happen: the expected ones at INFO, all others at WARNING."""


@dataclass(frozen=True)
class Outcome:
    """What came of an order, for one vehicle."""

    uav_id: int | None
    """None in a recall, which needs no plan."""
    system_id: int | None
    """None where a connection gave no vehicle."""
    connection: str
    ok: bool
    detail: str

    def __str__(self) -> str:
        if self.uav_id is not None:
            from mbsplan.planning.plan import uav_name

            return f"{uav_name(self.uav_id)}: {self.detail}"
        who = self.connection if self.system_id is None else f"system {self.system_id}"
        return f"{who}: {self.detail}"


@dataclass(frozen=True)
class Finding:
    """One row of a pre-flight table. Only ``fail`` keeps the fleet on the ground."""

    name: str
    result: Literal["ok", "warn", "fail"]
    detail: str


@dataclass(frozen=True)
class Preflight:
    """One vehicle's pre-flight table."""

    uav_id: int
    system_id: int
    connection: str
    findings: tuple[Finding, ...]

    @property
    def passed(self) -> bool:
        return all(finding.result != "fail" for finding in self.findings)


@dataclass(frozen=True)
class SortieResult:
    """One launch that ``fly`` ordered. Times count from the fleet's first launch."""

    uav_id: int
    launch_s: float
    on_station_s: tuple[float, float] | None
    """When it reached its station, and when it left."""
    end_s: float
    ok: bool
    detail: str


@dataclass(frozen=True)
class ServiceGap:
    """A part of the service window in which a station's terminals had no service."""

    station: int
    """The ``uav_id`` by which the plan knows the station."""
    start_s: float
    end_s: float
    terminal_count: int
    weight: float
    is_estimate: bool
    """Whether its start or end fell in a time in which one of the aircraft was not heard."""


@dataclass(frozen=True)
class FlightResult:
    """What ``fly`` saw of the whole fleet."""

    sorties: tuple[SortieResult, ...]
    gaps: tuple[ServiceGap, ...]
    checks: tuple[Check, ...]
    """Those that ``verify`` makes, on the real tracks."""
    tlog: Path | None


class FlownOutcomes(tuple[Outcome, ...]):
    """One outcome for each aircraft, and the ``flight`` as a whole."""

    flight: FlightResult


class FleetError(MbsplanError):
    """Not every vehicle did as asked. ``outcomes`` or ``preflight`` tells of each."""

    flight: FlightResult | None = None
    """From ``fly``, once launches have begun."""

    def __init__(
        self, message: str, outcomes: Sequence[Outcome] = (), preflight: Sequence[Preflight] = ()
    ) -> None:
        super().__init__(message)
        self.outcomes, self.preflight = tuple(outcomes), tuple(preflight)


def causes(reasons: Sequence[object], most: int = 3) -> str:
    """The first few reasons, for a message."""
    more = f" | and {len(reasons) - most} more" if len(reasons) > most else ""
    return " | ".join(str(reason) for reason in reasons[:most]) + more


def all_ok(outcomes: Sequence[Outcome], what_failed: str) -> tuple[Outcome, ...]:
    """The outcomes, or an error that carries them if any is bad."""
    if failed := [outcome for outcome in outcomes if not outcome.ok]:
        count = f"{len(failed)} of {len(outcomes)}"
        raise FleetError(f"{count} {what_failed}: {causes(failed)}", outcomes)
    return tuple(outcomes)
