"""The steps before a launch, for a whole fleet: find the vehicles, upload, and check them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

from mbsplan.errors import MbsplanError
from mbsplan.fleet.defaults import PAD_TOLERANCE_M
from mbsplan.fleet.loaded_sortie import LoadedSortie
from mbsplan.fleet.mavlink.tasks import Task
from mbsplan.fleet.mavlink.vehicle_state import Vehicle
from mbsplan.fleet.operations.match_vehicles import candidates, match
from mbsplan.fleet.operations.preflight import identify, inspect, telemetry_checks
from mbsplan.fleet.results import Finding, FleetError, Outcome, Preflight, causes, log
from mbsplan.fleet.session import FleetSession
from mbsplan.planning.plan import uav_name

Pairs: TypeAlias = Mapping[Vehicle, LoadedSortie]
Loader: TypeAlias = Callable[[Vehicle, LoadedSortie], Task[str]]
"""Puts a sortie on its vehicle: ``upload.load`` with its options chosen."""


def find_fleet(
    session: FleetSession, sorties: Sequence[LoadedSortie], timeout_s: float
) -> dict[Vehicle, LoadedSortie]:
    """One vehicle for every sortie, or an error that says who stands where."""

    def missing() -> list[str]:
        found = candidates(sorties, session.vehicles)
        return [s.uav.name for s, vehicles in zip(sorties, found, strict=True) if not vehicles]

    return match(sorties, session.discover(missing, timeout_s))


def upload_fleet(session: FleetSession, pairs: Pairs, load: Loader) -> list[Outcome]:
    """Nothing is written to any vehicle unless all are fit to take it."""
    if faults := [
        f"{sortie.uav.name} ({vehicle}): {row.detail}"
        for vehicle, sortie in pairs.items()
        for row in identify(vehicle)
        if row.result == "fail"
    ]:
        raise MbsplanError(f"nothing was uploaded: {causes(faults)}")
    for vehicle, sortie in pairs.items():
        if vehicle.position and (off_m := sortie.from_pad_m(vehicle.position)) > PAD_TOLERANCE_M:
            log.warning(
                "%s: %s is %.1f m from its pad; start the mission only from there",
                *(sortie.uav.name, vehicle, off_m),
            )
    uploads = session.run({v: load(v, sortie) for v, sortie in pairs.items()}, "Uploading")
    session.require_unique_ids()
    return [
        Outcome(pairs[v].uav.id, v.system, v.link, not task.error, str(task.error or task.value))
        for v, task in uploads.items()
    ]


def check_fleet(
    session: FleetSession, pairs: Pairs, pad_tolerance_m: float, load: Loader | None = None
) -> tuple[Preflight, ...]:
    """Upload with ``load``, if it is given, and make every vehicle's pre-flight table."""

    def question(vehicle: Vehicle, sortie: LoadedSortie) -> Task[list[Finding]]:
        if load:
            yield from load(vehicle, sortie)
        return (yield from inspect(vehicle, sortie))

    is_fit = all(row.result != "fail" for vehicle in pairs for row in identify(vehicle))
    tasks = {vehicle: question(vehicle, sortie) for vehicle, sortie in pairs.items() if is_fit}
    answers = session.run(tasks, "Pre-flight")
    session.require_unique_ids()
    tables = []
    for vehicle, sortie in pairs.items():
        # These rows come last, since the first vehicle may have waited long for the others.
        rows = telemetry_checks(vehicle, sortie, pad_tolerance_m)
        if (task := answers.get(vehicle)) is not None:
            rows += [Finding("transfer", "fail", str(task.error))] if task.error else task.value
        if session.is_lost(vehicle):
            rows.append(Finding("link", "fail", "it is no longer heard"))
        tables.append(Preflight(sortie.uav.id, vehicle.system, vehicle.link, tuple(rows)))
    return tuple(tables)


def require_passed(tables: tuple[Preflight, ...]) -> tuple[Preflight, ...]:
    """The tables, or an error that carries them. One failure keeps the whole fleet down."""
    if failures := rows_with(tables, "fail"):
        raise FleetError(
            f"the pre-flight check failed, so nothing was armed: {causes(failures)}",
            preflight=tables,
        )
    return tables


def rows_with(tables: Sequence[Preflight], result: str) -> list[str]:
    """The rows with that result, as lines that name their UAV."""
    return [
        f"{uav_name(table.uav_id)} {row.name}: {row.detail}"
        for table in tables
        for row in table.findings
        if row.result == result
    ]
