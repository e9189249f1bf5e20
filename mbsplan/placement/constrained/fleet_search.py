"""A fleet seated on candidate disks, and what can be done to it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.placement.adjust.station_layout import LOOSE, groups, room_of
from mbsplan.placement.constrained.context import Cells, SearchContext
from mbsplan.placement.effort import Deadline
from mbsplan.placement.geometry.enclosing_circle import enclosing_circles
from mbsplan.placement.geometry.kdtree import writable
from mbsplan.placement.geometry.maximal_disks import Disks
from mbsplan.placement.geometry.nearest_feasible import circles_round, nearest_spot
from mbsplan.placement.setcover import search_state as st
from mbsplan.placement.setcover.relocation import (
    CandidateArrays,
    Rules,
    keep_record,
    least_missed,
    walk,
)

MOST_LINKED = 250
"""The largest fleet whose links are checked at every move."""

_WORK_PER_CALL = 3_000_000
_ENTRIES_PER_MOVE = 4000
_COOLING_STAGES = 8
_LOAD_STEPS = 2.0**50

Snapshot = tuple[Ints, Ints, Floats, int]


class FleetSearch:
    """UAV k starts on candidate k, for the first ``seated``, with ``owners`` as far as they fit.

    Effort is counted in work, about one table entry each, so that results repeat.
    """

    def __init__(
        self,
        job: SearchContext,
        disks: Disks,
        seated: int,
        owners: Ints | None = None,
        *,
        linked: bool = False,
        value: Floats | None = None,
    ) -> None:
        self.job, self.disks, problem = job, disks, job.problem
        count = disks.point_count
        # Loads are whole steps of the capacity, so that adding and removing them never drifts.
        load = np.floor(job.weights / room_of(problem) * _LOAD_STEPS) / _LOAD_STEPS
        overlaps = min(64, max(8, 4_000_000 // count)) if problem.capacity else 10
        self.state = st.State(
            disks.starts,
            disks.members,
            load,
            1 + load if value is None else value.copy(),
            np.zeros((count, st.OVER + 1 + overlaps), np.int64),
            *_empty_slots(max(seated, 1)),
            np.array([count, 0, 0, job.rng.integers(1, 2**31 - 1), 4]),
            np.zeros(3),
        )
        st.clear(self.state)
        self.seats[:seated] = np.arange(seated)
        st.hand_all(self.state, np.full(count, -1) if owners is None else np.array(owners))

        self._at_site, hop_m = np.zeros(len(disks), bool), 0.0
        if linked and (backhaul := problem.backhaul):
            hop_m = backhaul.range_m * LOOSE
            for site in backhaul.sites_m:
                distance_m = np.hypot(*(disks.centers - site).T)
                self._at_site |= distance_m <= backhaul.site_range_m * LOOSE
        sample = int(min(200, max(12, _ENTRIES_PER_MOVE / job.disk_size)))
        self.rules = Rules(sample, problem.capacity is not None, hop_m, 0.0, 0.0)
        self._lay_ground()

    @classmethod
    def from_spots(
        cls,
        job: SearchContext,
        centers_m: Floats,
        owners: Ints | None,
        others_m: Floats,
        *,
        linked: bool = False,
        value: Floats | None = None,
    ) -> FleetSearch:
        disks = job.disks(centers_m, others_m)
        return cls(job, disks, len(centers_m), owners, linked=linked, value=value)

    def _lay_ground(self) -> None:
        slots = len(self.seats)
        self._ground = CandidateArrays(
            *self.disks.by_point,
            self.disks.centers,
            self._at_site,
            np.zeros((slots, slots) if self.rules.hop else (0, 0), np.int64),
            np.zeros(self.disks.point_count + slots, np.int64),
        )
        self.state.slot[:, st.PARTED] = 0

    @property
    def seats(self) -> Ints:
        """Each slot's candidate, or -1."""
        return self.state.slot[:, st.SEAT]

    @property
    def owners(self) -> Ints:
        """Each terminal's slot, or -1."""
        return self.state.terminal[:, st.OWNER]

    @property
    def homes_m(self) -> Floats:
        """Each slot's earlier station, or NaN."""
        return self.state.amount[:, st.HOME_X : st.HOME_Y + 1]

    @property
    def size(self) -> int:
        return int(np.count_nonzero(self.seats >= 0))

    @property
    def unserved(self) -> int:
        return int(self.state.tally[st.UNSERVED])

    @property
    def work(self) -> int:
        return int(self.state.tally[st.WORK])

    def snapshot(self) -> Snapshot:
        state = self.state
        state.tally[st.WORK] += 2000 + state.terminal.size // 4
        return state.terminal.copy(), state.slot.copy(), state.amount.copy(), self.unserved

    def restore(self, snapshot: Snapshot) -> None:
        terminal, slot, amount, unserved = snapshot
        state, slots = self.state, len(slot)
        state.terminal[:], state.slot[:slots], state.amount[:slots] = terminal, slot, amount
        state.slot[slots:], state.amount[slots:] = _empty_slots(len(state.slot) - slots)
        state.slot[:, st.STALE] = 1
        state.tally[st.UNSERVED] = unserved
        state.tally[st.MOVES] += 4
        state.tally[st.WORK] += 2000 + terminal.size // 4

    def reset_values(self) -> None:
        """Forget which terminals proved hard to serve."""
        self.state.value[:] = 1 + self.state.load
        self.state.slot[:, st.STALE] = 1

    def reseat(self, slot: int, seat: int) -> None:
        st.reseat(self.state, slot, seat)

    def empty_slot(self) -> int:
        if self.seats.min() >= 0:
            slot, amount = _empty_slots(1 + len(self.seats) // 8)
            self.state = self.state._replace(
                slot=np.concatenate([self.state.slot, slot]),
                amount=np.concatenate([self.state.amount, amount]),
            )
            self._lay_ground()
        return int(self.seats.argmin())

    def seat_greedily(self) -> Iterator[int]:
        """Seat one UAV after another where it serves most, links aside. Yields each one's slot."""
        gains, cursor = np.full(len(self.disks), np.inf), np.array([0.0, np.inf])
        empty: list[int] = []
        while self.unserved:
            if not empty:
                self.empty_slot()
                empty = np.flatnonzero(self.seats < 0)[::-1].tolist()
            slot = empty.pop()
            self.reseat(slot, st.richest(self.state, gains, cursor))
            yield slot

    def fill_up(self, most: float = math.inf) -> list[int]:
        """Seat UAVs until all are served or there are ``most``. Gives the new slots."""
        wanted = min(max(0, most - self.size), self.unserved)
        return list(itertools.islice(self.seat_greedily(), int(wanted)))

    def add_one(self) -> bool:
        """Seat one more UAV where it serves most. With links, there may be no such seat."""
        slot = self.empty_slot()
        st.price(self.state, slot)
        walk(self.state, self._ground, self.rules._replace(opening=slot), self.work + 200_000)
        return bool(self.seats[slot] >= 0)

    def drop_one(self) -> None:
        """Ground a UAV that is little missed and that no other's link runs through."""
        self.state.tally[st.WORK] += 1000
        slot = least_missed(self.state, self._ground, self.rules, 2**62, False)
        self.reseat(slot if slot >= 0 else int(self.seats.argmax()), -1)

    def serve_all(self, work: float, deadline: Deadline) -> bool:
        """Move UAVs until nobody is unserved, or give up."""
        self._walk(self.rules, work, deadline)
        return not self.unserved

    def anneal(self, work: float, hot: float, deadline: Deadline) -> None:
        """Cool from ``hot`` to nothing, and end in the state that misses least value."""
        state = self.state
        state.sums[:] = state.value[self.owners < 0].sum(), 0.0, math.inf
        keep_record(state, self._ground)
        for stage in range(_COOLING_STAGES):
            left = _COOLING_STAGES - stage
            rules = self.rules._replace(temperature=hot * (left - 1) / (_COOLING_STAGES - 1))
            self._walk(rules, work / _COOLING_STAGES, deadline.share(1 / left))
        keep_record(state, self._ground)
        if state.sums[st.MISSED] + state.sums[st.TRAVEL] > state.sums[st.RECORD]:
            owners, seats = np.split(self._ground.record, [len(state.terminal)])
            st.clear(state)
            self.seats[:] = seats
            st.hand_all(state, owners)

    def _walk(self, rules: Rules, work: float, deadline: Deadline) -> None:
        end = self.work + work
        while self.unserved and self.work < end and not deadline.passed:
            walk(self.state, self._ground, rules, int(min(end + 1, self.work + _WORK_PER_CALL)))

    def stations(self) -> Cells:
        """The seated UAVs' centres, and each terminal's index among them."""
        seated = self.seats >= 0
        number = np.append(np.cumsum(seated) - 1, -1)
        return Cells(self.disks.centers[self.seats[seated]], number[self.owners])

    def tidied(self) -> Cells:
        """As ``stations``, once terminals have passed to nearer UAVs."""
        points_m, centers_m = writable(self.job.problem.points_m), self.disks.centers[self.seats]
        for _ in range(3):
            st.tidy(self.state, points_m, centers_m, self.job.reach.accept_m)
        return self.stations()

    def centred(self, rounds: int = 4) -> Cells:
        """As ``stations``, with compact cells and each centre in the middle of its own."""
        job, seated = self.job, self.seats >= 0
        points_m, centers_m = writable(job.problem.points_m), self.disks.centers[self.seats]
        before = self.snapshot()
        for remaining in range(rounds, -1, -1):
            middles = enclosing_circles(points_m, self.owners, len(centers_m))[0]
            middles = np.where(np.isnan(middles), centers_m, middles)
            if len(barred := np.flatnonzero(~job.zone.allows(middles) & seated)):
                members = groups(self.owners, len(centers_m))
                for slot in barred:
                    duties = circles_round(points_m[members[slot]], job.problem.radius_m)
                    spot = nearest_spot(middles[slot], duties, job.zone.edges)
                    middles[slot] = centers_m[slot] if spot is None else spot
            centers_m = middles
            hurried = job.deadline.passed and remaining < rounds - 1
            if hurried or not remaining:
                break
            if not st.tidy(self.state, points_m, centers_m, job.reach.accept_m):
                break
        owners = self.stations()[1]
        self.restore(before)
        return Cells(centers_m[seated], owners)


def _empty_slots(count: int) -> tuple[Ints, Floats]:
    slot, amount = np.zeros((count, st.PARTS + 1), np.int64), np.zeros((count, st.HOME_Y + 1))
    slot[:, [st.SEAT, st.FIRST]] = -1
    slot[:, st.STALE] = amount[:, st.ROOM] = 1
    amount[:, st.HOME_X :] = np.nan
    return slot, amount
