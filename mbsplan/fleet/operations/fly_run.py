"""One run of ``fly``, from open links to the last landing."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from mbsplan.errors import InputError, MbsplanError, listing
from mbsplan.files.folder import PLAN
from mbsplan.files.manifest import digest
from mbsplan.fleet.loaded_sortie import LoadedSortie
from mbsplan.fleet.mavlink.event_loop import in_background
from mbsplan.fleet.mavlink.tlog import Tlog
from mbsplan.fleet.operations.fly import Dispatcher, follow
from mbsplan.fleet.operations.flying.duty import Duty
from mbsplan.fleet.operations.flying.fleet_watch import FleetWatch
from mbsplan.fleet.operations.flying.journal import EarlierRota, Journal
from mbsplan.fleet.operations.flying.pad_clearance import Operator
from mbsplan.fleet.operations.flying.running_rota import RunningRota
from mbsplan.fleet.operations.flying.single_sorties import SingleSorties
from mbsplan.fleet.operations.prepare_fleet import (
    Loader,
    Pairs,
    check_fleet,
    find_fleet,
    require_passed,
    rows_with,
)
from mbsplan.fleet.operations.recall_service import RecallService
from mbsplan.fleet.results import FleetError, Preflight, causes, log
from mbsplan.fleet.session import FleetSession, no_heartbeat_reason
from mbsplan.planning.plan import uav_name
from mbsplan.report.live.snapshot import Snapshot

_SHOW_EVERY_S = 0.2
_LISTEN_BEATS = 4
"""When a rota is taken up: once one vehicle is heard, how long the others are waited for."""


@dataclass(frozen=True)
class FlightOrder:
    """What the user asked for, read and checked."""

    folder: Path
    sorties: Sequence[LoadedSortie]
    load: Loader
    operator: Operator
    pad_tolerance_m: float
    timeout_s: float


def unfinished_rota(journal: Journal, order: FlightOrder) -> EarlierRota | None:
    """The rota that this run must take up, if there is one."""
    if (earlier := journal.unfinished()) is None:
        return None
    if earlier.plan_sha256 != digest(order.folder / PLAN):
        log.warning("%s is of an earlier plan, so a new rota begins", journal.path)
        return None
    if earlier.systems.keys() != {sortie.uav.id for sortie in order.sorties}:
        names = listing([uav_name(uav_id) for uav_id in sorted(earlier.systems)])
        raise InputError(
            f"the unfinished rota in {order.folder} is flown by {names}; choose the same with "
            "--only to take it up, or begin anew with --restart"
        )
    return earlier


class FlyRun:
    """``show`` is given the fleet's state several times a second."""

    def __init__(
        self,
        order: FlightOrder,
        session: FleetSession,
        recalls: RecallService,
        show: Callable[[Snapshot], None] | None,
    ) -> None:
        self._order, self._session, self._recalls, self._show = order, session, recalls, show
        self.watch = FleetWatch(session, order.pad_tolerance_m)
        self.duties: Sequence[Duty] = ()
        self.tlog = Tlog()
        self._show_s = 0.0
        recalls.on_fleet_recall = self.watch.note_recall
        session.loop.taps.append(self.tlog)
        session.each_step.append(self._show_if_due)

    def fly_once(self) -> None:
        pairs = find_fleet(self._session, self._order.sorties, self._order.timeout_s)
        schedule = SingleSorties(pairs, self.watch)
        self.duties = schedule.duties
        self._check_and_confirm(pairs, schedule.duties)
        self._follow(schedule, schedule.begin)

    def begin_rota(self, journal: Journal) -> None:
        pairs = find_fleet(self._session, self._order.sorties, self._order.timeout_s)
        rota = self._rota(journal, {s.uav.id: vehicle.system for vehicle, s in pairs.items()})
        rota.bind_heard()
        tables = self._check_and_confirm(pairs, rota.firsts)
        plan_sha256 = str(digest(self._order.folder / PLAN))
        self._follow_rota(rota, journal, lambda: rota.begin(tables, plan_sha256))

    def take_up_rota(self, journal: Journal, earlier: EarlierRota) -> None:
        """Its aircraft may be in the air or switched off, so none of them is waited for."""
        sorties = self._order.sorties
        systems = {s.uav.id: s.system_id or earlier.systems[s.uav.id] for s in sorties}
        if len(set(systems.values())) < len(systems):
            raise InputError("--assign names a system that flies another mission of this rota")
        rota = self._rota(journal, systems)
        self._listen_for(set(systems.values()))
        self._follow_rota(rota, journal, lambda: rota.take_up(earlier))

    def _rota(self, journal: Journal, systems: dict[int, int]) -> RunningRota:
        order = self._order
        rota = RunningRota(
            order.sorties,
            systems,
            self.watch,
            journal=journal,
            operator=order.operator,
            load=order.load,
        )
        self.duties = rota.duties
        return rota

    def _listen_for(self, systems: set[int]) -> None:
        session, timeout_s = self._session, self._order.timeout_s
        deadline_s = session.clock() + timeout_s
        while True:
            session.step()
            heard = [vehicle for vehicle in session.vehicles if vehicle.system in systems]
            session.progress(f"Listening: {len(heard)} of the rota's {len(systems)} heard")
            has_all = sum(bool(vehicle.clock_s) for vehicle in heard) == len(systems)
            if has_all or any(vehicle.beats > _LISTEN_BEATS for vehicle in heard):
                return
            if session.clock() > deadline_s:
                break
        if not heard:
            quiet = [link for link in session.links if not link.vehicles]
            why = causes([f"{link.port.name}: {no_heartbeat_reason(link)}" for link in quiet])
            raise MbsplanError(
                f"none of the aircraft of the unfinished rota was heard in {timeout_s:g} s "
                f"({why or 'only others were'}); to begin a new rota instead, give --restart"
            )

    def _check_and_confirm(self, pairs: Pairs, firsts: Sequence[Duty]) -> tuple[Preflight, ...]:
        session, order = self._session, self._order
        tables = require_passed(check_fleet(session, pairs, order.pad_tolerance_m, order.load))
        if not order.operator.is_asked:
            for line in rows_with(tables, "warn"):
                log.warning("%s", line)
        elif not self.watch.hold_reason:
            with in_background(session.step):
                is_confirmed = order.operator.confirm_start(tables, [duty.name for duty in firsts])
            if not is_confirmed:
                raise FleetError("the launch was not confirmed; nothing was armed")
            if order.operator.takes_time:
                tables = require_passed(check_fleet(session, pairs, order.pad_tolerance_m))
        if self.watch.hold_reason:
            session.wait_until(lambda: not self._recalls.is_busy)
            raise FleetError("the fleet was recalled before its launch; nothing was armed")
        return tables

    def _follow_rota(self, rota: RunningRota, journal: Journal, begin: Callable[[], None]) -> None:
        self._recalls.name_journal(journal.path)
        try:
            self._follow(rota, begin)
        except BaseException:
            if self.watch.recalled_s is None:
                log.warning("The same command takes the rota up again.")
            raise
        journal.finish()
        self._recalls.name_journal(None)

    def _follow(self, schedule: Dispatcher, begin: Callable[[], None]) -> None:
        self.tlog.begin(self._order.folder)
        self._session.each_step.append(self._hear_operator)
        try:
            follow(schedule, self.watch, begin)
            self._session.wait_until(lambda: not self._recalls.is_busy)
        finally:
            self.tlog.flush()
            self._show_state()

    def _hear_operator(self) -> None:
        if self._order.operator.wants_recall():
            log.warning("Recalling the fleet.")
            self._recalls.recall()

    def _show_if_due(self) -> None:
        if (now_s := self._session.clock()) >= self._show_s:
            self._show_s = now_s + _SHOW_EVERY_S
            self._show_state()

    def _show_state(self) -> None:
        if self._show:
            time_s = self.watch.now_s if self.watch.has_begun else None
            aircraft = tuple(duty.live for duty in self.duties)
            self._show(Snapshot(time_s, aircraft, self.watch.alerts.in_order))
