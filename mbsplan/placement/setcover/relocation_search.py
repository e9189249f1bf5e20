"""Local search over a fleet whose UAVs stand on the candidates of a table."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mbsplan.arrays import Bools, Floats, Ints
from mbsplan.placement.candidates import Candidates
from mbsplan.placement.effort import Deadline
from mbsplan.placement.geometry.maximal_disks import Disks
from mbsplan.placement.setcover import search_state as st
from mbsplan.placement.setcover.relocation import (
    CandidateArrays,
    Rules,
    keep_record,
    least_missed,
    pieces_without,
    walk,
)

MOST_LINKED = 250
"""The largest fleet whose links are checked at every move."""
TEMPERATURE_SCALE = 0.12
"""Times the root of a cell's terminals, which is how much a move's gain scatters. Tuned."""
TEMPERATURE_FACTORS = (1.0, 0.5, 1.5)
"""Rounds take turns at these, since no one temperature suits every input."""

_WORK_PER_CALL = 3_000_000
"""Some milliseconds, after which the deadline and Ctrl-C are looked at."""
_ENTRIES_PER_MOVE = 4000
"""A move samples as many candidates as hold this many terminals in all. Tuned."""
_COOLING_STAGES = 8
"""The temperature falls to zero in this many equal steps. Tuned."""
_LOAD_STEPS = 2.0**50
"""Loads are multiples of one over this, so that a double adds them exactly."""

Snapshot = tuple[Ints, Ints, Floats, int]


class Demand(NamedTuple):
    """What the terminals ask of a station."""

    weights: Floats
    capacity: float
    """Infinite if there is none."""
    row_size: float
    """How many terminals a candidate serves, on average."""
    value: Floats | None = None
    """What serving each one gains, where not all can be served."""


def values_of(weights: Floats) -> Floats:
    """Each terminal's weight in units of the mean, as a short fleet's search values it.

    A trifle more makes weightless terminals count, and has heavy ones taken first.
    """
    if not weights.any():
        return np.ones(len(weights))
    values = weights / weights[weights > 0].mean()
    trifle = max(1e-200, 1e-3 * values[values > 0].min() / len(values))
    return np.asarray(np.maximum(values * (1 + 1e-7 * values / values.max()), trifle))


class RelocationSearch:
    """UAV k starts on candidate ``start[k]``, with as much of ``assignment`` as fits.

    Given only disks, it leaves the spacing to a later step, and takes every station for one
    aircraft. Effort is counted in work, about one table entry each, so that results repeat.
    """

    def __init__(
        self,
        table: Candidates | Disks,
        demand: Demand,
        rng: np.random.Generator,
        start: Ints,
        assignment: Ints | None = None,
    ) -> None:
        self._table = table if isinstance(table, Candidates) else None
        self.disks = disks = table.serves if isinstance(table, Candidates) else table
        count, capacitated = disks.point_count, demand.capacity < math.inf
        # Loads are whole steps of the capacity, so that adding and removing them never drifts.
        load = np.floor(demand.weights / demand.capacity * _LOAD_STEPS) / _LOAD_STEPS
        overlaps = min(64, max(8, 4_000_000 // count)) if capacitated else 10
        uav, amount = _unused_uavs(max(len(start), 1))
        self.state = st.State(
            start=disks.starts,
            members=disks.members,
            load=load,
            value=1 + load if demand.value is None else demand.value.copy(),
            terminal=np.zeros((count, st.OVER + 1 + overlaps), np.int64),
            uav=uav,
            amount=amount,
            tally=np.array([count, 0, 0, rng.integers(1, 2**31 - 1), 4]),
            sums=np.zeros(3),
        )
        st.clear(self.state)
        self.candidates[: len(start)] = start
        st.assign_all(
            self.state, np.full(count, -1) if assignment is None else np.array(assignment)
        )
        self.rules = Rules(
            sample=int(min(200, max(12, _ENTRIES_PER_MOVE / demand.row_size))),
            capacitated=capacitated,
            hop=0.0,
            move_penalty=0.0,
            move_cap=0.0,
        )
        self._at_site = np.zeros(len(disks), bool)
        self._build_arrays()

    def keep_linked(self, hop_m: float, at_site: Bools) -> None:
        """Allow only moves after which every UAV reaches a site. No hop is longer than this."""
        self.rules, self._at_site = self.rules._replace(hop=hop_m), at_site
        self._build_arrays()

    def _build_arrays(self) -> None:
        uavs, table, nothing = len(self.candidates), self._table, np.zeros(0, np.int64)
        hops = None if table is None else table.hops
        self._arrays = CandidateArrays(
            *self.disks.by_point,
            xy=self.disks.centers,
            at_site=self._at_site,
            parts=np.zeros((uavs, uavs) if self.rules.hop else (0, 0), np.int64),
            record=np.zeros(self.disks.point_count + uavs, np.int64),
            hop_start=nothing if hops is None else hops.starts,
            hop_to=np.zeros(0, np.int32) if hops is None else hops.others,
            aircraft=nothing if table is None else table.aircraft,
            clearance=np.zeros(0) if table is None else table.clearance_m,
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
    def aircraft(self) -> int:
        if self._table is None:
            return self.size
        return int(self._table.aircraft[self.candidates[self.candidates >= 0]].sum())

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

    def carries_backhaul(self, uav: int) -> bool:
        """Whether another UAV reaches a site only through this one."""
        return (
            self.rules.hop > 0 and pieces_without(self.state, self._arrays, self.rules.hop, uav) > 1
        )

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

    def shrink(self, floor: int, work: float, deadline: Deadline) -> None:
        """Remove UAVs for as long as the rest can be moved to serve everyone."""
        end, best = self.work + work, self.snapshot()
        batch = 1 + (self.size - floor) // 40
        while (size := self.size) > max(floor, 1) and self.work < end and not deadline.passed:
            self.rules = self.rules._replace(most_aircraft=self.aircraft - 1.0)
            for _ in range(min(batch, size - floor)):
                self.drop_one()
            if self.serve_all((end - self.work) / (1 if batch == 1 else 4), deadline):
                best = self.snapshot()
            else:
                self.restore(best)
                batch = 1 + batch // 4
        self.rules = self.rules._replace(most_aircraft=math.inf)


def _unused_uavs(count: int) -> tuple[Ints, Floats]:
    uav, amount = np.zeros((count, st.PARTS + 1), np.int64), np.zeros((count, st.EARLIER_Y + 1))
    uav[:, [st.CANDIDATE, st.FIRST]] = -1
    uav[:, st.STALE] = amount[:, st.SPARE_CAPACITY] = 1
    amount[:, st.EARLIER_X :] = np.nan
    return uav, amount
