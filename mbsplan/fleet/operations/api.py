"""Upload and fly. A connection is a string or a ``dronekit.Vehicle``."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, closing
from functools import partial
from typing import Any

from mbsplan.files.folder import PlanSource, plan_folder
from mbsplan.files.report_file import folder_scene
from mbsplan.fleet.defaults import GCS_ID, PAD_TOLERANCE_M, TIMEOUT_S
from mbsplan.fleet.link_options import TIMEOUT
from mbsplan.fleet.loaded_sortie import load_sorties
from mbsplan.fleet.mavlink.forwarding import Forward
from mbsplan.fleet.operations.fly_run import FlightOrder, FlyRun, unfinished_rota
from mbsplan.fleet.operations.flying.debrief import debrief
from mbsplan.fleet.operations.flying.gap_words import describe_gap
from mbsplan.fleet.operations.flying.journal import Journal
from mbsplan.fleet.operations.flying.pad_clearance import Operator
from mbsplan.fleet.operations.prepare_fleet import find_fleet, upload_fleet
from mbsplan.fleet.operations.recall_routes import recall as recall
from mbsplan.fleet.operations.recall_service import RecallService
from mbsplan.fleet.operations.upload import load
from mbsplan.fleet.operations.verdict_gate import require_verdict
from mbsplan.fleet.results import (
    FleetError,
    FlownOutcomes,
    Outcome,
    Preflight,
    all_ok,
    causes,
    log,
)
from mbsplan.fleet.session import FleetSession
from mbsplan.planning.options import Count, Quantity
from mbsplan.planning.plan import Plan
from mbsplan.progress import Progress, silent


def upload(
    folder: PlanSource,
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
    with plan_folder(folder) as root:
        sorties = load_sorties(root, only, assign)
    timeout_s = TIMEOUT.read(timeout_s, "--timeout")
    session = FleetSession(connections, gcs_id=gcs_id, signing_key=signing_key, progress=progress)
    with session, RecallService(session):
        pairs = find_fleet(session, sorties, timeout_s)
        loader = partial(load, fence=fence, set_parameters=set_parameters)
        return all_ok(upload_fleet(session, pairs, loader), "uploads failed")


def fly(
    folder: PlanSource,
    connections: Any,
    *,
    confirm: Callable[[tuple[Preflight, ...]], bool] | Operator | None = None,
    only: Iterable[int | str] | None = None,
    assign: Mapping[int, int] | Mapping[str, int] | None = None,
    fence: bool = True,
    set_parameters: bool = False,
    pad_tolerance_m: float = PAD_TOLERANCE_M,
    ignore_verdict: bool = False,
    restart: bool = False,
    forward: str | Iterable[str] = (),
    map_port: int | None = None,
    signing_key: str | bytes | None = None,
    gcs_id: int = GCS_ID,
    timeout_s: float = TIMEOUT_S,
    progress: Progress = silent,
) -> FlownOutcomes:
    """Upload as ``upload`` does, check every vehicle, then **arm and launch** on schedule.

    ``confirm`` is shown the pre-flight tables once they have all passed, and nothing is armed
    unless it returns true; without it, nobody is asked. In a rota it is asked again before each
    later sortie, with that aircraft's table, in a thread of its own. An unfinished rota is taken
    up, unless ``restart`` is set.

    ``forward`` passes the links on to ``udp:HOST:PORT``, and ``map_port`` serves the live map
    there, or with 0 on any free port. Returns once all have flown their missions and landed on
    their pads, with no gap in a rota; else it raises ``MbsplanError``.
    """
    with ExitStack() as files:
        root = files.enter_context(plan_folder(folder))
        sorties = load_sorties(root, only, assign)
        plan = sorties[0].plan
        most_m = max(plan.scenario.gap_m / 2, PAD_TOLERANCE_M)
        order = FlightOrder(
            folder=root,
            sorties=sorties,
            load=partial(load, fence=fence, set_parameters=set_parameters),
            operator=confirm if isinstance(confirm, Operator) else Operator(confirm),
            pad_tolerance_m=Quantity("m", 0.1, most_m).read(pad_tolerance_m, "--pad-tolerance"),
            timeout_s=TIMEOUT.read(timeout_s, "--timeout"),
        )
        require_verdict(root, ignore_failure=ignore_verdict)
        journal = files.enter_context(Journal(root)) if plan.scenario.relief else None
        earlier = unfinished_rota(journal, order) if journal and not restart else None
        with ExitStack() as links:
            show = None
            if map_port is not None:
                from mbsplan.report.live.server import LiveMap

                live = LiveMap(folder_scene(root, plan), Count(0).read(map_port, "--map"))
                show = links.enter_context(live).show
                log.info("The live map is at %s", live.url)
            session = links.enter_context(
                FleetSession(connections, gcs_id=gcs_id, signing_key=signing_key, progress=progress)
            )
            for address in [forward] if isinstance(forward, str) else forward:
                session.loop.taps.append(
                    links.enter_context(closing(Forward(address, session.links)))
                )
            run = FlyRun(order, session, links.enter_context(RecallService(session)), show)
            if journal is None:
                run.fly_once()
            elif earlier is None:
                run.begin_rota(journal)
            else:
                run.take_up_rota(journal, earlier)
            outcomes = FlownOutcomes(duty.outcome for duty in run.duties)
        progress("Checking the tracks")
        tlog = None if isinstance(folder, Plan) else run.tlog.path
        outcomes.flight = debrief(root, run.duties, recalled_s=run.watch.recalled_s, tlog=tlog)
    return _as_planned(plan, outcomes, was_recalled=run.watch.recalled_s is not None)


def _as_planned(plan: Plan, outcomes: FlownOutcomes, *, was_recalled: bool) -> FlownOutcomes:
    try:
        all_ok(outcomes, "UAVs did not fly as planned")
        if plan.scenario.relief and outcomes.flight.gaps:
            gaps = [describe_gap(plan, gap) for gap in outcomes.flight.gaps]
            raise FleetError(f"the service had a gap: {causes(gaps)}", outcomes)
        if plan.scenario.relief and was_recalled:
            raise FleetError("the rota was ended by a recall", outcomes)
    except FleetError as error:
        error.flight = outcomes.flight
        raise
    return outcomes
