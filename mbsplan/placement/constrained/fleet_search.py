"""Local search over a fleet whose UAVs stand on candidate disks."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.placement.adjust.station_layout import LOOSE, capacity_of, groups
from mbsplan.placement.constrained.context import Cells, SearchContext
from mbsplan.placement.effort import Deadline
from mbsplan.placement.geometry.enclosing_circle import enclosing_circles
from mbsplan.placement.geometry.kdtree import writable
from mbsplan.placement.geometry.maximal_disks import Disks
from mbsplan.placement.geometry.nearest_feasible import circles_round, nearest_feasible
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
"""Some milliseconds, after which the deadline and Ctrl-C are looked at."""
_ENTRIES_PER_MOVE = 4000
"""A move samples as many candidates as hold this many terminals in all. Tuned."""
_COOLING_STAGES = 8
"""The temperature falls to zero in this many equal steps. Tuned."""
_LOAD_STEPS = 2.0**50
"""Loads are multiples of one over this, so that a double adds them exactly."""

Snapshot = tuple[Ints, Ints, Floats, int]


class FleetSearch:
    """UAV k starts on candidate k for k < ``placed``, with as much of ``assignment`` as fits.

    Effort is counted in work, about one table entry each, so that results repeat.
    """

    def __init__(
        self,
        context: SearchContext,
        disks: Disks,
        placed: int,
        assignment: Ints | None = None,
        *,
        linked: bool = False,
        value: Floats | None = None,
    ) -> None:
        self.context, self.disks, problem = context, disks, context.problem
        count = disks.point_count
        # Loads are whole steps of the capacity, so that adding and removing them never drifts.
        load = np.floor(context.weights / capacity_of(problem) * _LOAD_STEPS) / _LOAD_STEPS
        overlaps = min(64, max(8, 4_000_000 // count)) if problem.capacity else 10
        uav, amount = _unused_uavs(max(placed, 1))
        self.state = st.State(
            start=disks.starts,
            members=disks.members,
            load=load,
            value=1 + load if value is None else value.copy(),
            terminal=np.zeros((count, st.OVER + 1 + overlaps), np.int64),
            uav=uav,
            amount=amount,
            tally=np.array([count, 0, 0, context.rng.integers(1, 2**31 - 1), 4]),
            sums=np.zeros(3),
        )
        st.clear(self.state)
        self.candidates[:placed] = np.arange(placed)
        st.assign_all(
            self.state, np.full(count, -1) if assignment is None else np.array(assignment)
        )

        self._at_site, hop_m = np.zeros(len(disks), bool), 0.0
        if linked and (backhaul := problem.backhaul):
            hop_m = backhaul.range_m * LOOSE
            for site in backhaul.sites_m:
                distance_m = np.hypot(*(disks.centers - site).T)
                self._at_site |= distance_m <= backhaul.site_range_m * LOOSE
        sample = int(min(200, max(12, _ENTRIES_PER_MOVE / context.disk_size)))
        self.rules = Rules(
            sample=sample,
            capacitated=problem.capacity is not None,
            hop=hop_m,
            move_penalty=0.0,
            move_cap=0.0,
        )
        self._build_arrays()

    @classmethod
    def from_positions(
        cls,
        context: SearchContext,
        centers_m: Floats,
        assignment: Ints | None,
        others_m: Floats,
        *,
        linked: bool = False,
        value: Floats | None = None,
    ) -> FleetSearch:
        disks = context.disks(centers_m, others_m)
        return cls(context, disks, len(centers_m), assignment, linked=linked, value=value)

    def _build_arrays(self) -> None:
        uavs = len(self.candidates)
        self._arrays = CandidateArrays(
            *self.disks.by_point,
            xy=self.disks.centers,
            at_site=self._at_site,
            parts=np.zeros((uavs, uavs) if self.rules.hop else (0, 0), np.int64),
            record=np.zeros(self.disks.point_count + uavs, np.int64),
        )
        self.state.uav[:, st.PARTED] = 0

    @property
    def candidates(self) -> Ints:
        """Each UAV's candidate, or -1."""
        return self.state.uav[:, st.CANDIDATE]

    @property
    def assignment(self) -> Ints:
        """Each terminal's UAV, or -1."""
        return self.state.terminal[:, st.ASSIGNED]

    @property
    def earlier_m(self) -> Floats:
        """Each UAV's earlier station, or NaN."""
        return self.state.amount[:, st.EARLIER_X : st.EARLIER_Y + 1]

    @property
    def size(self) -> int:
        return int(np.count_nonzero(self.candidates >= 0))

    @property
    def unserved(self) -> int:
        return int(self.state.tally[st.UNSERVED])

    @property
    def work(self) -> int:
        return int(self.state.tally[st.WORK])

    def snapshot(self) -> Snapshot:
        state = self.state
        state.tally[st.WORK] += 2000 + state.terminal.size // 4
        return state.terminal.copy(), state.uav.copy(), state.amount.copy(), self.unserved

    def restore(self, snapshot: Snapshot) -> None:
        terminal, uav, amount, unserved = snapshot
        state, uavs = self.state, len(uav)
        state.terminal[:], state.uav[:uavs], state.amount[:uavs] = terminal, uav, amount
        state.uav[uavs:], state.amount[uavs:] = _unused_uavs(len(state.uav) - uavs)
        state.uav[:, st.STALE] = 1
        state.tally[st.UNSERVED] = unserved
        state.tally[st.MOVES] += 4
        state.tally[st.WORK] += 2000 + terminal.size // 4

    def reset_values(self) -> None:
        """Forget which terminals proved hard to serve."""
        self.state.value[:] = 1 + self.state.load
        self.state.uav[:, st.STALE] = 1

    def relocate(self, uav: int, candidate: int) -> None:
        st.relocate(self.state, uav, candidate)

    def unused_uav(self) -> int:
        if self.candidates.min() >= 0:
            uav, amount = _unused_uavs(1 + len(self.candidates) // 8)
            self.state = self.state._replace(
                uav=np.concatenate([self.state.uav, uav]),
                amount=np.concatenate([self.state.amount, amount]),
            )
            self._build_arrays()
        return int(self.candidates.argmin())

    def place_greedily(self) -> Iterator[int]:
        """Place one UAV after another where it serves most, links aside. Yields each one's UAV."""
        gains, cursor = np.full(len(self.disks), np.inf), np.array([0.0, np.inf])
        empty: list[int] = []
        while self.unserved:
            if not empty:
                self.unused_uav()
                empty = np.flatnonzero(self.candidates < 0)[::-1].tolist()
            uav = empty.pop()
            self.relocate(uav, st.best_candidate(self.state, gains, cursor))
            yield uav

    def fill_up(self, most: float = math.inf) -> list[int]:
        """Place UAVs until all are served or there are ``most``. Gives the new UAVs."""
        wanted = min(max(0, most - self.size), self.unserved)
        return list(itertools.islice(self.place_greedily(), int(wanted)))

    def add_one(self) -> bool:
        """Place one more UAV where it serves most. With links, there may be no such place."""
        uav = self.unused_uav()
        st.update_removal_cost(self.state, uav)
        walk(self.state, self._arrays, self.rules._replace(opening=uav), self.work + 200_000)
        return bool(self.candidates[uav] >= 0)

    def drop_one(self) -> None:
        """Remove a UAV that is little missed and that no other's link runs through."""
        self.state.tally[st.WORK] += 1000
        uav = least_missed(self.state, self._arrays, self.rules, 2**62, False)
        self.relocate(uav if uav >= 0 else int(self.candidates.argmax()), -1)

    def serve_all(self, work: float, deadline: Deadline) -> bool:
        """Move UAVs until nobody is unserved, or give up."""
        self._walk(self.rules, work, deadline)
        return not self.unserved

    def anneal(self, work: float, temperature: float, deadline: Deadline) -> None:
        """Cool from ``temperature`` to nothing, and end in the state that misses least value."""
        state = self.state
        state.sums[:] = state.value[self.assignment < 0].sum(), 0.0, math.inf
        keep_record(state, self._arrays)
        for stage in range(_COOLING_STAGES):
            left = _COOLING_STAGES - stage
            rules = self.rules._replace(
                temperature=temperature * (left - 1) / (_COOLING_STAGES - 1)
            )
            self._walk(rules, work / _COOLING_STAGES, deadline.share(1 / left))
        keep_record(state, self._arrays)
        if state.sums[st.MISSED] + state.sums[st.TRAVEL] > state.sums[st.RECORD]:
            assignment, candidates = np.split(self._arrays.record, [len(state.terminal)])
            st.clear(state)
            self.candidates[:] = candidates
            st.assign_all(state, assignment)

    def _walk(self, rules: Rules, work: float, deadline: Deadline) -> None:
        end = self.work + work
        while self.unserved and self.work < end and not deadline.passed:
            walk(self.state, self._arrays, rules, int(min(end + 1, self.work + _WORK_PER_CALL)))

    def stations(self) -> Cells:
        """The placed UAVs' centres, and each terminal's index among them."""
        placed = self.candidates >= 0
        number = np.append(np.cumsum(placed) - 1, -1)
        return Cells(self.disks.centers[self.candidates[placed]], number[self.assignment])

    def tidied(self) -> Cells:
        """As ``stations``, once terminals have passed to nearer UAVs."""
        points_m, centers_m = (
            writable(self.context.problem.points_m),
            self.disks.centers[self.candidates],
        )
        for _ in range(3):
            st.tidy(self.state, points_m, centers_m, self.context.reach.accept_m)
        return self.stations()

    def centred(self, rounds: int = 4) -> Cells:
        """As ``stations``, with compact cells and each centre in the middle of its own."""
        context, placed = self.context, self.candidates >= 0
        points_m, centers_m = (
            writable(context.problem.points_m),
            self.disks.centers[self.candidates],
        )
        before = self.snapshot()
        for remaining in range(rounds, -1, -1):
            middles = enclosing_circles(points_m, self.assignment, len(centers_m))[0]
            middles = np.where(np.isnan(middles), centers_m, middles)
            if len(barred := np.flatnonzero(~context.zone.allows(middles) & placed)):
                members = groups(self.assignment, len(centers_m))
                for uav in barred:
                    duties = circles_round(points_m[members[uav]], context.problem.radius_m)
                    position_m = nearest_feasible(middles[uav], duties, context.zone.edges)
                    middles[uav] = centers_m[uav] if position_m is None else position_m
            centers_m = middles
            hurried = context.deadline.passed and remaining < rounds - 1
            if hurried or not remaining:
                break
            if not st.tidy(self.state, points_m, centers_m, context.reach.accept_m):
                break
        assignment = self.stations()[1]
        self.restore(before)
        return Cells(centers_m[placed], assignment)


def _unused_uavs(count: int) -> tuple[Ints, Floats]:
    uav, amount = np.zeros((count, st.PARTS + 1), np.int64), np.zeros((count, st.EARLIER_Y + 1))
    uav[:, [st.CANDIDATE, st.FIRST]] = -1
    uav[:, st.STALE] = amount[:, st.SPARE_CAPACITY] = 1
    amount[:, st.EARLIER_X :] = np.nan
    return uav, amount
