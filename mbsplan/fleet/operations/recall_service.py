"""Carry out recalls on the links that a running command holds, for itself and for others."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import asdict
from pathlib import Path
from typing import Any, Self

from mbsplan.fleet.defaults import TIMEOUT_S
from mbsplan.fleet.mavlink.connect import link_identity
from mbsplan.fleet.mavlink.tasks import Task, wait_until
from mbsplan.fleet.mavlink.vehicle_state import Mode, Vehicle
from mbsplan.fleet.operations.recall import Recall, recall_when_heard
from mbsplan.fleet.recall_mailbox import Mailbox, holders
from mbsplan.fleet.results import log
from mbsplan.fleet.session import FleetSession

_LOOK_EVERY_S = 0.05
_TURN_WITHIN_S = 3.0


class RecallService:
    """Works at each step of the session, from the start of its ``with`` block to the end."""

    def __init__(self, session: FleetSession) -> None:
        self._session = session
        self.on_fleet_recall: Callable[[], None] = lambda: None
        """Called before the orders of any recall that does not pick out some of the vehicles."""
        self._under_way: dict[Recall, str | None] = {}
        """Each with the name of the request to reply to."""
        self._look_s = 0.0
        self._mailbox: Mailbox | None = None
        try:
            self._mailbox = Mailbox(str(link_identity(link.port.name)) for link in session.links)
        except OSError as error:
            log.warning(
                "'mbsplan recall' cannot reach this command while it holds the links, since %s "
                "cannot be written (%s); name another folder in MBSPLAN_STATE",
                *(error.filename, error.strerror),
            )

    def __enter__(self) -> Self:
        self._session.each_step.append(self._step)
        return self

    def __exit__(self, *_: object) -> None:
        self._session.each_step.remove(self._step)
        if self._mailbox:
            self._mailbox.close()

    def name_journal(self, journal: Path | None) -> None:
        """Say which rota a recall must end, even if this process is killed first."""
        for earlier in holders() if journal else ():
            if journal and earlier.journal == journal.absolute() and not earlier.is_running:
                earlier.remove()
        if self._mailbox:
            self._mailbox.name_journal(journal)

    @property
    def is_busy(self) -> bool:
        return bool(self._under_way)

    def recall(
        self,
        *,
        links: Collection[str] | None = None,
        systems: Collection[int] | None = None,
        wait: bool = False,
        timeout_s: float = TIMEOUT_S,
        reply_to: str | None = None,
    ) -> None:
        """By default, of every copter on every link."""
        session = self._session
        copters = {vehicle.system for vehicle in session.vehicles if vehicle.is_arducopter}
        if systems is None or copters <= set(systems):
            self.on_fleet_recall()
        chosen = [x for x in session.links if links is None or link_identity(x.port.name) in links]
        recall = Recall(session, chosen, systems=systems, wait=wait, timeout_s=timeout_s)
        self._under_way[recall] = reply_to
        recall.poll()

    def _step(self) -> None:
        if self._mailbox and (now_s := self._session.clock()) >= self._look_s:
            self._look_s = now_s + _LOOK_EVERY_S
            for name, request in self._mailbox.take():
                self._serve(name, request)
        for recall in [recall for recall in self._under_way if recall.poll()]:
            self._conclude(recall, self._under_way.pop(recall))

    def _serve(self, name: str, request: dict[str, Any]) -> None:
        if "recalled_elsewhere" not in request:
            log.warning("'mbsplan recall' has come from another terminal.")
            chosen = {key: request[key] for key in ("links", "systems", "wait", "timeout_s")}
            self.recall(reply_to=name, **chosen)
            return
        for vehicle in self._session.vehicles:
            if vehicle.system in request["recalled_elsewhere"]:
                self._session.start(vehicle, self._join_if_turned(vehicle))

    def _join_if_turned(self, vehicle: Vehicle) -> Task[None]:
        """Another fleet may use the same system id, so only what this vehicle does counts."""
        yield from wait_until(vehicle, lambda: vehicle.mode == Mode.AUTO_RTL, _TURN_WITHIN_S)
        has_turned = vehicle.armed and vehicle.mode == Mode.AUTO_RTL and not vehicle.in_failsafe
        if has_turned and not self._under_way:
            log.warning("'mbsplan recall' has reached the fleet by another link.")
            self.recall()

    def _conclude(self, recall: Recall, reply_to: str | None) -> None:
        for outcome in recall.outcomes:
            if not outcome.ok:
                log.warning("not recalled: %s", outcome)
        for vehicle in recall.tasks:
            if vehicle.lost:
                self._session.start(vehicle, recall_when_heard(vehicle))
        if self._mailbox and reply_to:
            self._mailbox.reply(reply_to, [asdict(outcome) for outcome in recall.outcomes])
