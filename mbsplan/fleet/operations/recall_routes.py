"""``recall``: through the mbsplan that holds a link, or else on the link itself.

Neither numpy nor pymavlink is imported until the order to a holder is on its way.
"""

from __future__ import annotations

import time
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from mbsplan.errors import InputError, MbsplanError, counted
from mbsplan.fleet.defaults import GCS_ID, TIMEOUT_S
from mbsplan.fleet.link_options import TIMEOUT, each_once, system_id
from mbsplan.fleet.mavlink.connect import link_identity
from mbsplan.fleet.mavlink.signing import as_key
from mbsplan.fleet.recall_mailbox import Holder, holders
from mbsplan.fleet.results import Outcome, all_ok, log
from mbsplan.progress import Progress, silent

if TYPE_CHECKING:
    from mbsplan.fleet.operations.recall import Recall
    from mbsplan.fleet.session import FleetSession

_TAKEN_WITHIN_S = 3.0
"""A holder looks twenty times a second. After this long, the link itself is tried."""
_POLL_S = 0.02


def recall(
    connections: Any = None,
    *,
    systems: Iterable[int] | None = None,
    wait: bool = False,
    signing_key: str | bytes | None = None,
    gcs_id: int = GCS_ID,
    timeout_s: float = TIMEOUT_S,
    progress: Progress = silent,
) -> tuple[Outcome, ...]:
    """Send every copter that is heard, or those in ``systems``, home by its planned return legs.

    Where this user's ``fly`` holds a link, the order goes through it; without ``connections``, it
    goes to every ``fly`` that runs. Unless ``systems`` picks some, a rota ends.

    Returns once all have turned for home or, with ``wait``, landed. If any has not, it raises
    ``MbsplanError``, but only after the others have had their order.
    """
    timeout_s = TIMEOUT.read(timeout_s, "--timeout")
    wanted = None if systems is None else sorted({system_id(n, "--system") for n in systems})
    if wanted == []:
        raise InputError("no system is chosen; name at least one, or leave 'systems' out")
    link_options = {"gcs_id": system_id(gcs_id, "--gcs-id"), "signing_key": as_key(signing_key)}
    order = {"systems": wanted, "wait": wait, "timeout_s": timeout_s}
    with ExitStack() as stack:
        routes = _Routes(order, link_options, stack)
        routes.start(None if connections is None else each_once(connections))
        while routes.step():
            progress(routes.state)
    outcomes = sorted(routes.outcomes, key=lambda outcome: outcome.system_id or 256)
    heard = {outcome.system_id for outcome in outcomes}
    for system in (system for system in wanted or () if system not in heard):
        outcomes.append(Outcome(None, system, "", False, f"not heard in {timeout_s:g} s"))
    return all_ok(outcomes, "recalls failed")


class _Routes:
    """One recall, by as many holders and links as it takes. None of them waits on another."""

    def __init__(
        self, order: dict[str, Any], link_options: dict[str, Any], stack: ExitStack
    ) -> None:
        self._order, self._link_options, self._stack = order, link_options, stack
        self.outcomes: list[Outcome] = []
        self._asked: dict[Holder, list[object]] = {}
        """Each holder that has yet to reply, with the connections that it was asked about."""
        self._direct: dict[Recall, FleetSession] = {}
        self._bystanders: list[Holder] = []
        self._told: set[int] = set()
        self._first_s = time.monotonic()

    def start(self, connections: list[object] | None) -> None:
        free, ended = list(connections or ()), []
        for holder in holders():
            named = holder.links if connections is None else free
            held = [x for x in named if connections is None or link_identity(x) in holder.links]
            if not holder.is_running:
                ended.append((holder, held))
            elif held and holder.send(
                {"links": self._identities(held, connections), **self._order}
            ):
                self._asked[holder] = held if connections else []
            else:
                self._bystanders.append(holder)
        taken = [connection for held in self._asked.values() for connection in held]
        try:
            self._open([connection for connection in free if connection not in taken])
        finally:
            for holder, held in ended:
                self._clear_up(holder, is_named=bool(held) and connections is not None)
        if not (self._asked or self._direct or self.outcomes):
            raise InputError(
                "no mbsplan of yours is flying from this computer; name the links with --connect"
            )

    @staticmethod
    def _identities(held: Sequence[object], connections: object) -> list[str | None] | None:
        return None if connections is None else [link_identity(x) for x in held]

    def _open(self, connections: list[object]) -> None:
        if not connections:
            return
        from mbsplan.fleet.operations.recall import Recall
        from mbsplan.fleet.session import FleetSession

        try:
            session = FleetSession(connections, skip_unopened=True, **self._link_options)
        except MbsplanError as error:
            if not (self._asked or self._direct or self.outcomes):
                raise
            self.outcomes.append(Outcome(None, None, str(connections[0]), False, str(error)))
            return
        self._stack.enter_context(session)
        self._direct[Recall(session, session.links, **self._order)] = session
        for name, problem in session.unopened:
            self.outcomes.append(Outcome(None, None, str(name), False, str(problem)))

    def _clear_up(self, holder: Holder, *, is_named: bool) -> None:
        """After a ``fly`` that was killed: its rota must not be taken up as if nothing had been."""
        if holder.journal is None or not holder.journal.exists():
            holder.remove()
        elif is_named and self._order["systems"] is None:
            from mbsplan.fleet.operations.flying.journal import end_by_recall

            if end_by_recall(holder.journal):
                log.info("The rota in %s is ended.", holder.journal.parent)
            holder.remove()

    def step(self) -> bool:
        """False once all have answered."""
        for recall_, session in list(self._direct.items()):
            session.step()
            self._tell_bystanders(recall_)
            if recall_.poll():
                self.outcomes += recall_.outcomes
                del self._direct[recall_]
        for holder in list(self._asked):
            self._hear(holder)
        if self._asked and not self._direct:
            time.sleep(_POLL_S)
        return bool(self._asked or self._direct)

    def _tell_bystanders(self, recall_: Recall) -> None:
        """A ``fly`` that has the same aircraft on another link would else launch their reliefs."""
        turned = {vehicle.system for vehicle in recall_.tasks if vehicle.mode_name == "AUTO_RTL"}
        if self._order["systems"] is None and turned - self._told:
            self._told |= turned
            for holder in self._bystanders:
                if holder.journal:
                    holder.send({"recalled_elsewhere": sorted(turned)})

    def _hear(self, holder: Holder) -> None:
        is_running = holder.is_running
        is_stuck = not holder.has_taken and time.monotonic() - self._first_s > _TAKEN_WITHIN_S
        if (reply := holder.take_reply()) is not None:
            self.outcomes += [Outcome(**outcome) for outcome in reply]
            del self._asked[holder]
        elif is_stuck or not is_running:
            what = "does not answer" if is_running else "has ended"
            why = f"the mbsplan that held the link (process {holder.pid}) {what}"
            connections = self._asked[holder]
            if connections:
                log.warning("%s; trying the link itself", why)
                self._open(connections)
            else:
                detail = f"{why}; end it, and name the links with --connect"
                self.outcomes.append(Outcome(None, None, ", ".join(holder.links), False, detail))
            if not is_running:
                self._clear_up(holder, is_named=True)
            del self._asked[holder]

    @property
    def state(self) -> str:
        parts = [
            f"{counted(len(recall_.tasks), 'vehicle')} heard, {recall_.busy_count} to go"
            for recall_ in self._direct
        ]
        parts += [f"through the running mbsplan (process {holder.pid})" for holder in self._asked]
        return "Recalling: " + "; ".join(parts)
