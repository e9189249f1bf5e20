"""Upload, fly and recall. A connection is a string or a ``dronekit.Vehicle``."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from mbsplan.errors import InputError, MbsplanError
from mbsplan.fleet.defaults import GCS_ID, PAD_TOLERANCE_M, TIMEOUT_S
from mbsplan.fleet.loaded_sortie import LoadedSortie, load_sorties
from mbsplan.fleet.mavlink.connect import open_port
from mbsplan.fleet.mavlink.event_loop import EventLoop, in_background
from mbsplan.fleet.mavlink.tasks import Task
from mbsplan.fleet.mavlink.vehicle_state import Vehicle
from mbsplan.fleet.operations.fly import fly_fleet
from mbsplan.fleet.operations.match_vehicles import candidates, match
from mbsplan.fleet.operations.preflight import identify, inspect, standing
from mbsplan.fleet.operations.recall import recall_fleet
from mbsplan.fleet.operations.upload import load
from mbsplan.fleet.results import Finding, FleetError, Outcome, Preflight, all_ok, causes, log
from mbsplan.fleet.session import (
    TIMEOUT,
    each_once,
    muster,
    new_pump,
    require_unique_ids,
    run_all,
    system_id,
)
from mbsplan.planning.options import Quantity
from mbsplan.planning.plan import uav_name
from mbsplan.progress import Progress, silent


def upload(
    folder: str | os.PathLike[str],
    connections: Any,
    *,
    only: Iterable[int | str] | None = None,
    assign: Mapping[int, int] | Mapping[str, int] | None = None,
    fence: bool = True,
    set_parameters: bool = False,
    signing_key: str | bytes | None = None,
    gcs_id: int = GCS_ID,
    timeout_s: float = TIMEOUT_S,
    progress: Progress = silent,
) -> tuple[Outcome, ...]:
    """Check a plan folder's missions, put each on its vehicle, and prove it by reading it back.

    A mission goes to the vehicle on its pad, or to the system id that ``assign`` gives for its
    UAV. ``only`` chooses some of the UAVs. The plan's fence is stored too, unless ``fence`` is
    false, and no parameter is written without ``set_parameters``. Returns only if every upload
    is proven; else it raises ``MbsplanError``.
    """
    sorties = load_sorties(folder, only, assign)
    with new_pump(gcs_id, signing_key) as pump:
        pairs = _find_fleet(pump, connections, sorties, timeout_s, progress)
        if faults := [
            f"{sortie.uav.name} ({vehicle}): {row.detail}"
            for vehicle, sortie in pairs.items()
            for row in identify(vehicle)
            if row.result == "fail"
        ]:
            raise MbsplanError(f"nothing was uploaded: {causes(faults)}")
        for vehicle, sortie in pairs.items():
            if (
                vehicle.position
                and (off_m := sortie.from_pad_m(vehicle.position)) > PAD_TOLERANCE_M
            ):
                log.warning(
                    "%s: %s is %.1f m from its pad; start the mission only from there",
                    *(sortie.uav.name, vehicle, off_m),
                )
        tasks = {
            v: load(v, s, fence=fence, set_parameters=set_parameters) for v, s in pairs.items()
        }
        jobs = run_all(pump, tasks, "Uploading", progress)
        require_unique_ids(pump)
    return all_ok(
        [
            Outcome(pairs[v].uav.id, v.system, v.link, not job.error, str(job.error or job.value))
            for v, job in jobs.items()
        ],
        "uploads failed",
    )


def fly(
    folder: str | os.PathLike[str],
    connections: Any,
    *,
    confirm: Callable[[tuple[Preflight, ...]], bool] | None = None,
    only: Iterable[int | str] | None = None,
    assign: Mapping[int, int] | Mapping[str, int] | None = None,
    fence: bool = True,
    set_parameters: bool = False,
    pad_tolerance_m: float = PAD_TOLERANCE_M,
    signing_key: str | bytes | None = None,
    gcs_id: int = GCS_ID,
    timeout_s: float = TIMEOUT_S,
    progress: Progress = silent,
) -> tuple[Outcome, ...]:
    """Upload as ``upload`` does, check every vehicle, then **arm and launch** on schedule.

    ``confirm`` is shown the pre-flight tables once they have all passed, and nothing is armed
    unless it returns true; without it, nobody is asked. Returns once all have flown their
    missions and landed on their pads; else it raises ``MbsplanError``.
    """
    sorties = load_sorties(folder, only, assign)
    most_m = max(sorties[0].plan.scenario.gap_m / 2, PAD_TOLERANCE_M)
    tolerance_m = Quantity("m", 0.1, most_m).read(pad_tolerance_m, "--pad-tolerance")
    with new_pump(gcs_id, signing_key) as pump:
        pairs = _find_fleet(pump, connections, sorties, timeout_s, progress)

        def prepare(vehicle: Vehicle, sortie: LoadedSortie) -> Task[list[Finding]]:
            yield from load(vehicle, sortie, fence=fence, set_parameters=set_parameters)
            return (yield from inspect(vehicle, sortie))

        def check(
            task: Callable[[Vehicle, LoadedSortie], Task[list[Finding]]],
        ) -> tuple[Preflight, ...]:
            return _preflight(pump, pairs, task, tolerance_m, progress)

        tables = check(prepare)
        if confirm is None:
            for line in _rows(tables, "warn"):
                log.warning("%s", line)
        else:
            with in_background(pump.step):
                is_confirmed = confirm(tables)
            if not is_confirmed:
                raise FleetError("the launch was not confirmed; nothing was armed")
            # The answer may have taken minutes, in which anything may have been changed.
            check(inspect)
        outcomes = fly_fleet(pump, pairs, tolerance_m, progress)
    return all_ok(outcomes, "UAVs did not fly as planned")


def recall(
    connections: Any,
    *,
    systems: Iterable[int] | None = None,
    wait: bool = False,
    signing_key: str | bytes | None = None,
    gcs_id: int = GCS_ID,
    timeout_s: float = TIMEOUT_S,
    progress: Progress = silent,
) -> tuple[Outcome, ...]:
    """Send every copter that is heard, or those in ``systems``, home by its planned return legs.

    Returns once all have turned for home or, with ``wait``, landed. If any has not, it raises
    ``MbsplanError``, but only after the others have had their order.
    """
    timeout_s = TIMEOUT.read(timeout_s, "--timeout")
    wanted = None if systems is None else {system_id(n, "--system") for n in systems}
    if wanted == set():
        raise InputError("no system is chosen; name at least one, or leave 'systems' out")
    with new_pump(gcs_id, signing_key) as pump:
        unopened: list[tuple[object, MbsplanError]] = []
        for connection in each_once(connections):
            try:
                pump.add(open_port(connection))
            except MbsplanError as error:
                unopened.append((connection, error))
        if not pump.links:
            raise unopened[0][1]
        outcomes = recall_fleet(pump, wanted, wait, timeout_s, progress)
    outcomes += [Outcome(None, None, str(name), False, str(error)) for name, error in unopened]
    return all_ok(outcomes, "recalls failed")


def _find_fleet(
    pump: EventLoop,
    connections: object,
    sorties: Sequence[LoadedSortie],
    timeout_s: float,
    progress: Progress,
) -> dict[Vehicle, LoadedSortie]:
    timeout_s = TIMEOUT.read(timeout_s, "--timeout")
    for connection in each_once(connections):
        pump.add(open_port(connection))

    def missing() -> list[str]:
        found = candidates(sorties, pump.vehicles)
        return [s.uav.name for s, vehicles in zip(sorties, found, strict=True) if not vehicles]

    return match(sorties, muster(pump, missing, timeout_s, progress))


def _preflight(
    pump: EventLoop,
    pairs: Mapping[Vehicle, LoadedSortie],
    task: Callable[[Vehicle, LoadedSortie], Task[list[Finding]]],
    tolerance_m: float,
    progress: Progress,
) -> tuple[Preflight, ...]:
    """Every vehicle's table, or an error that carries them. One failure grounds the fleet."""
    is_fit = all(row.result != "fail" for vehicle in pairs for row in identify(vehicle))
    tasks = {vehicle: task(vehicle, sortie) for vehicle, sortie in pairs.items() if is_fit}
    jobs = run_all(pump, tasks, "Pre-flight", progress)
    require_unique_ids(pump)
    tables = []
    for vehicle, sortie in pairs.items():
        # These rows come last, since the first vehicle may have waited long for the others.
        rows = standing(vehicle, sortie, tolerance_m)
        if (job := jobs.get(vehicle)) is not None:
            rows += [Finding("transfer", "fail", str(job.error))] if job.error else job.value
        if pump.is_lost(vehicle):
            rows.append(Finding("link", "fail", "it is no longer heard"))
        tables.append(Preflight(sortie.uav.id, vehicle.system, vehicle.link, tuple(rows)))
    if failures := _rows(tables, "fail"):
        raise FleetError(
            f"the pre-flight check failed, so nothing was armed: {causes(failures)}",
            preflight=tables,
        )
    return tuple(tables)


def _rows(tables: Sequence[Preflight], result: str) -> list[str]:
    return [
        f"{uav_name(table.uav_id)} {row.name}: {row.detail}"
        for table in tables
        for row in table.findings
        if row.result == result
    ]
