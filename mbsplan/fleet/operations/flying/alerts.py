"""What the crew should know, said once in the terminal and kept for the live map."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import replace

from mbsplan.fleet.results import log
from mbsplan.planning.plan import uav_name
from mbsplan.report.live.snapshot import Alert

_PAST_ALERTS_KEPT = 200


class Alerts:
    """An alert is about one aircraft, or with None about the fleet, and has a ``topic``."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._active: dict[tuple[int | None, str], Alert] = {}
        self._past: deque[Alert] = deque(maxlen=_PAST_ALERTS_KEPT)

    def begin(self, uav_id: int | None, topic: str, text: str) -> None:
        """While the trouble lasts, further calls only bring its words up to date."""
        if (uav_id, topic) not in self._active:
            _say(uav_id, text)
        self.show(uav_id, topic, text)

    def show(self, uav_id: int | None, topic: str, text: str) -> None:
        """On the map alone."""
        earlier = self._active.get((uav_id, topic))
        self._active[uav_id, topic] = Alert(
            earlier.time_s if earlier else self._clock(), uav_id, text
        )

    def end(self, uav_id: int | None, topic: str, news: str = "") -> None:
        """``news`` is told only if there was such an alert."""
        if alert := self._active.pop((uav_id, topic), None):
            self._past.append(replace(alert, is_active=False))
            if news:
                self.tell(uav_id, news)

    def tell(self, uav_id: int | None, text: str) -> None:
        """Something that has happened, and needs no ending."""
        self._past.append(Alert(self._clock(), uav_id, text, is_active=False))
        _say(uav_id, text)

    @property
    def in_order(self) -> tuple[Alert, ...]:
        return tuple(sorted((*self._past, *self._active.values()), key=lambda alert: alert.time_s))


def _say(uav_id: int | None, text: str) -> None:
    log.warning("%s", text if uav_id is None else f"{uav_name(uav_id)}: {text}")
