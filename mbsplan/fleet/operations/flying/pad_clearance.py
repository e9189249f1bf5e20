"""The person, or the script, whose word is needed before anything is armed."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future

from mbsplan.fleet.results import Preflight, log


class Operator:
    """Answers with a ``confirm`` function, or without one agrees to everything."""

    takes_time = True
    """Whether anything may have changed by the time that the first answer comes."""

    def __init__(self, confirm: Callable[[tuple[Preflight, ...]], bool] | None = None) -> None:
        self._confirm = confirm

    @property
    def is_asked(self) -> bool:
        return self._confirm is not None

    def confirm_start(self, tables: tuple[Preflight, ...], firsts: Sequence[str]) -> bool:
        """May take as long as it likes. The answer holds for one sortie of each of ``firsts``."""
        return self._confirm is None or self._confirm(tables)

    def ask_pad_clear(self, table: Preflight) -> Future[bool]:
        """Returns at once. The question is cancelled if it lapses before it is answered."""
        answer: Future[bool] = Future()
        if (confirm := self._confirm) is None:
            answer.set_result(True)
            return answer

        def ask() -> None:
            is_clear = False
            try:
                is_clear = bool(confirm((table,)))
            except Exception:  # The other stations' service goes on.
                log.exception("confirm failed, which counts as no")
            if answer.set_running_or_notify_cancel():
                answer.set_result(is_clear)

        threading.Thread(target=ask, daemon=True).start()
        return answer

    def wants_recall(self) -> bool:
        """Called at every step while the fleet flies, and must not block."""
        return False
