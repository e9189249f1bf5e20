"""Upload, fly and recall. A connection is a string or a ``dronekit.Vehicle``."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from mbsplan.errors import InputError
from mbsplan.fleet.defaults import GCS_ID, PAD_TOLERANCE_M, TIMEOUT_S
from mbsplan.fleet.loaded_sortie import load_sorties
from mbsplan.fleet.mavlink.event_loop import in_background
from mbsplan.fleet.operations.fly import fly_fleet
from mbsplan.fleet.operations.prepare_fleet import (
    check_fleet,
    find_fleet,
    require_passed,
    rows_with,
    upload_fleet,
)
from mbsplan.fleet.operations.recall import recall_fleet
from mbsplan.fleet.operations.upload import load
from mbsplan.fleet.results import FleetError, Outcome, Preflight, all_ok, log
from mbsplan.fleet.session import TIMEOUT, FleetSession, system_id
from mbsplan.planning.options import Quantity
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
    timeout_s = TIMEOUT.read(timeout_s, "--timeout")
    with FleetSession(
        connections, gcs_id=gcs_id, signing_key=signing_key, progress=progress
    ) as session:
        pairs = find_fleet(session, sorties, timeout_s)
        loader = partial(load, fence=fence, set_parameters=set_parameters)
        return all_ok(upload_fleet(session, pairs, loader), "uploads failed")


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
    timeout_s = TIMEOUT.read(timeout_s, "--timeout")
    with FleetSession(
        connections, gcs_id=gcs_id, signing_key=signing_key, progress=progress
    ) as session:
        pairs = find_fleet(session, sorties, timeout_s)
        loader = partial(load, fence=fence, set_parameters=set_parameters)
        tables = require_passed(check_fleet(session, pairs, tolerance_m, loader))
        if confirm is None:
            for line in rows_with(tables, "warn"):
                log.warning("%s", line)
        else:
            with in_background(session.step):
                is_confirmed = confirm(tables)
            if not is_confirmed:
                raise FleetError("the launch was not confirmed; nothing was armed")
            # The answer may have taken minutes, in which anything may have been changed.
            require_passed(check_fleet(session, pairs, tolerance_m))
        outcomes = fly_fleet(session, pairs, tolerance_m)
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
    with FleetSession(
        connections, gcs_id=gcs_id, signing_key=signing_key, progress=progress, skip_unopened=True
    ) as session:
        outcomes = recall_fleet(session, wanted, wait, timeout_s)
    for name, error in session.unopened:
        outcomes.append(Outcome(None, None, str(name), False, str(error)))
    return all_ok(outcomes, "recalls failed")
