"""The search's state, and the kernels that put a UAV on a candidate and assign it terminals.

A UAV may be without a candidate. Terminals are never split and no UAV is ever overloaded.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.jit import kernel
from mbsplan.placement.geometry.maximal_disks import Indices

# Columns of State.terminal. PLACE and ROSTER keep the unserved as a list; NEXT and PRIOR chain
# a UAV's terminals; OVER counts the UAVs that cover the terminal, which follow it in the row.
ASSIGNED, NEXT, PRIOR, PLACE, ROSTER, STUCK, POOL, FREED, OVER = range(9)
# Columns of State.uav.
CANDIDATE, FIRST, STALE, COSTED, MOVED, SEEN, VIA, QUEUE, LISTED, TOUCHED, PARTED, PARTS = range(12)
# Columns of State.amount.
SPARE_CAPACITY, REMOVAL_COST, CHEAPEST, KEPT, KEPT_LOAD, EARLIER_X, EARLIER_Y = range(7)
# Entries of State.tally.
UNSERVED, WORK, STAMP, RANDOM, MOVES = range(5)
# Entries of State.sums: the value of the unserved, the penalty for all moves, the least total seen.
MISSED, TRAVEL, RECORD = range(3)

_CHAIN_UAVS = 40
"""How many UAVs a chain of reassignments may search. Tuned."""
_CHAIN_WORK = 10_000
"""Caps the same search where each UAV has many terminals."""
_ASSIGNING_WORK = 100_000_000
"""Caps all the chains of a first assignment at a fraction of a second."""
_SMALL_POOL = 100
"""Up to this many terminals are picked strictly best first, which takes quadratic time."""

wide: Any = np.int64
"""Wraps literals and 32-bit arguments, for each of which numba would compile a kernel again."""


class State(NamedTuple):
    start: Ints
    members: Indices
    """Candidate c covers ``members[start[c]:start[c + 1]]``."""
    load: Floats
    """Each terminal's share of one UAV's capacity."""
    value: Floats
    """What the search gains by serving each terminal."""
    terminal: Ints
    uav: Ints
    amount: Floats
    tally: Ints
    sums: Floats


@kernel
def draw(tally: Ints, below: int) -> int:
    """A random whole number, by the minimal standard generator."""
    tally[RANDOM] = tally[RANDOM] * 48271 % 2147483647
    return int(tally[RANDOM] % below)


@kernel
def assign(state: State, i: int, to: int) -> None:
    """Give terminal ``i`` to a UAV, or with -1 to the unserved."""
    terminal, uav, tally = state.terminal, state.uav, state.tally
    current = terminal[i, ASSIGNED]
    if current < 0:
        tally[UNSERVED] -= 1
        state.sums[MISSED] -= state.value[i]
        last = terminal[tally[UNSERVED], ROSTER]
        terminal[terminal[i, PLACE], ROSTER], terminal[last, PLACE] = last, terminal[i, PLACE]
    else:
        prior, following = terminal[i, PRIOR], terminal[i, NEXT]
        if prior < 0:
            uav[current, FIRST] = following
        else:
            terminal[prior, NEXT] = following
        if following >= 0:
            terminal[following, PRIOR] = prior
        state.amount[current, SPARE_CAPACITY] += state.load[i]
        uav[current, STALE] = 1
    terminal[i, ASSIGNED] = to
    if to < 0:
        terminal[tally[UNSERVED], ROSTER], terminal[i, PLACE] = i, tally[UNSERVED]
        tally[UNSERVED] += 1
        state.sums[MISSED] += state.value[i]
    else:
        following = uav[to, FIRST]
        terminal[i, PRIOR], terminal[i, NEXT], uav[to, FIRST] = -1, following, i
        if following >= 0:
            terminal[following, PRIOR] = i
        state.amount[to, SPARE_CAPACITY] -= state.load[i]
        uav[to, STALE] = 1


@kernel
def serve(state: State, i: int) -> bool:
    """Find a UAV for an unserved terminal, if need be by passing others from UAV to UAV.

    UAVs that a failed call searched are not searched again until the stamp changes.
    """
    terminal, uav, amount, load = state.terminal, state.uav, state.amount, state.load
    tally = state.tally
    until = tally[WORK] + _CHAIN_WORK
    done = queued = 0
    source, j = -1, i
    while True:
        tally[WORK] += 4 + terminal[j, OVER]
        if source < 0 or amount[source, SPARE_CAPACITY] + load[j] >= load[uav[source, VIA]]:
            for k in range(terminal[j, OVER]):
                to = terminal[j, OVER + 1 + k]
                if uav[to, SEEN] == tally[STAMP] and (
                    source >= 0 or amount[to, SPARE_CAPACITY] < load[j]
                ):
                    continue
                uav[to, SEEN], uav[to, VIA] = tally[STAMP], j
                if amount[to, SPARE_CAPACITY] >= load[j]:
                    while to >= 0:
                        j = uav[to, VIA]
                        source = terminal[j, ASSIGNED]
                        assign(state, j, to)
                        to = source
                    tally[STAMP] += 1
                    return True
                uav[queued, QUEUE] = to
                queued += 1
        j = terminal[j, NEXT] if source >= 0 else -1
        while j < 0:
            if done == queued or done >= _CHAIN_UAVS or tally[WORK] > until:
                return False
            source = uav[done, QUEUE]
            j = uav[source, FIRST]
            done += 1


@kernel
def mark(state: State, s: int, change: int) -> None:
    """Add a UAV to (1), or strike it from (-1), the rows of the terminals under its candidate."""
    terminal, candidate = state.terminal, state.uav[s, CANDIDATE]
    for k in range(state.start[candidate], state.start[candidate + 1]):
        i = state.members[k]
        last = OVER + terminal[i, OVER]
        if terminal[i, ASSIGNED] >= 0:
            state.uav[terminal[i, ASSIGNED], STALE] = 1
        if change < 0:
            for column in range(OVER + 1, last + 1):
                if terminal[i, column] == s:
                    terminal[i, column] = terminal[i, last]
                    terminal[i, OVER] -= 1
                    break
        elif last + 1 < terminal.shape[1]:
            terminal[i, last + 1] = s
            terminal[i, OVER] += 1
    state.tally[WORK] += 4 * (state.start[candidate + 1] - state.start[candidate])


@kernel
def fill(state: State, s: int) -> None:
    """Give a UAV the unserved under its candidate: if not all fit, the best for their load."""
    terminal, candidate, load, value = (
        state.terminal,
        state.uav[s, CANDIDATE],
        state.load,
        state.value,
    )
    size, total = 0, 0.0
    for k in range(state.start[candidate], state.start[candidate + 1]):
        i = state.members[k]
        if terminal[i, ASSIGNED] < 0:
            terminal[size, POOL] = i
            size += 1
            total += load[i]
    while size:
        best, spare_capacity = -1, state.amount[s, SPARE_CAPACITY]
        for k in range(size):
            i = terminal[k, POOL]
            if load[i] <= spare_capacity and (
                best < 0 or value[i] * load[best] > value[best] * load[i]
            ):
                best = i
        state.tally[WORK] += size
        if best < 0:
            return
        # From a large pool, those nearly as good are taken in the same pass.
        share, left = 0.0 if total <= spare_capacity else 0.9 if size > _SMALL_POOL else 1.0, 0
        for k in range(size):
            i = terminal[k, POOL]
            if load[i] <= state.amount[s, SPARE_CAPACITY]:
                if i == best or value[i] * load[best] >= share * value[best] * load[i]:
                    assign(state, wide(i), s)
                else:
                    terminal[left, POOL] = i
                    left += 1
        size = left


@kernel
def relocate(state: State, s: int, candidate: int) -> None:
    """Move a UAV to a candidate, or with -1 out of use, and serve whoever can be."""
    terminal, uav, tally = state.terminal, state.uav, state.tally
    freed = 0
    while uav[s, FIRST] >= 0:
        terminal[freed, FREED] = uav[s, FIRST]
        assign(state, uav[s, FIRST], wide(-1))
        freed += 1
    if uav[s, CANDIDATE] >= 0:
        mark(state, s, wide(-1))
    tally[MOVES] += 1
    uav[s, CANDIDATE], uav[s, STALE], uav[s, MOVED] = candidate, 1, tally[MOVES]
    if candidate >= 0:
        mark(state, s, wide(1))
        fill(state, s)
    tally[WORK] += 10 * freed
    tally[STAMP] += 1
    for k in range(freed):
        if terminal[terminal[k, FREED], ASSIGNED] < 0:
            serve(state, terminal[k, FREED])


@kernel
def update_removal_cost(state: State, s: int) -> None:
    """Work out what a UAV's leaving would lose: its terminals that no other can take."""
    terminal, amount = state.terminal, state.amount
    loss, cheapest = 0.0, 1e300
    i = state.uav[s, FIRST]
    while i >= 0:
        load, stuck = state.load[i], 1
        for k in range(terminal[i, OVER]):
            other = terminal[i, OVER + 1 + k]
            if other != s and amount[other, SPARE_CAPACITY] >= load:
                stuck = 0
                break
        terminal[i, STUCK] = stuck
        loss += stuck * state.value[i]
        if stuck and state.value[i] < cheapest * load:
            cheapest = state.value[i] / load
        state.tally[WORK] += 2 + terminal[i, OVER]
        i = terminal[i, NEXT]
    amount[s, REMOVAL_COST], amount[s, CHEAPEST] = loss, cheapest
    state.uav[s, STALE], state.uav[s, COSTED] = 0, state.tally[MOVES]


@kernel
def best_candidate(state: State, gains: Floats, cursor: Floats) -> int:
    """A candidate that would serve within a hundredth of the most. Someone must be unserved.

    ``gains`` are upper bounds, and ``cursor`` the place and threshold of a scan over them. Both
    carry over from call to call while UAVs are only added.
    """
    while True:
        for candidate in range(int(cursor[0]), len(gains)):
            if gains[candidate] >= cursor[1]:
                gain, load = 0.0, 0.0
                for k in range(state.start[candidate], state.start[candidate + 1]):
                    if state.terminal[state.members[k], ASSIGNED] < 0:
                        gain += state.value[state.members[k]]
                        load += state.load[state.members[k]]
                gains[candidate] = gain / load if load > 1 else gain
                if gains[candidate] >= cursor[1]:
                    cursor[0] = candidate
                    return candidate
        cursor[0] = cursor[1] = 0.0
        for candidate in range(len(gains)):
            if 0.99 * gains[candidate] > cursor[1]:
                cursor[1] = 0.99 * gains[candidate]


@kernel
def tidy(state: State, xy: Floats, centers: Floats, reach: float) -> int:
    """Pass terminals to nearer centres, in exchange for others where need be. Counts the passes."""
    terminal, amount, load = state.terminal, state.amount, state.load
    passes = 0
    for i in range(len(xy)):
        for k in range(terminal[i, OVER]):
            own, other = terminal[i, ASSIGNED], terminal[i, OVER + 1 + k]
            if own < 0:
                break
            gain = apart2(xy, i, centers, own) - apart2(xy, i, centers, other)
            if gain <= 0:
                continue
            if amount[other, SPARE_CAPACITY] < load[i]:
                partner, most, j = -1, -0.999 * gain, state.uav[other, FIRST]
                until = state.tally[WORK] + _SMALL_POOL
                while j >= 0 and state.tally[WORK] < until:
                    far = apart2(xy, j, centers, own)
                    extra = apart2(xy, j, centers, other) - far
                    fits = (
                        -amount[own, SPARE_CAPACITY]
                        <= load[i] - load[j]
                        <= amount[other, SPARE_CAPACITY]
                    )
                    if extra > most and fits and far <= reach * reach:
                        partner, most = j, extra
                    j = terminal[j, NEXT]
                    state.tally[WORK] += 1
                if partner < 0:
                    continue
                assign(state, partner, own)
            assign(state, i, other)
            passes += 1
    return passes


@kernel
def apart2(xy: Floats, i: int, other_xy: Floats, j: int) -> float:
    dx, dy = xy[i, 0] - other_xy[j, 0], xy[i, 1] - other_xy[j, 1]
    return float(dx * dx + dy * dy)


@kernel
def assign_all(state: State, assignment: Ints) -> None:
    """Keep an assignment as far as the candidates allow, then serve whoever else can be."""
    terminal = state.terminal
    for s in range(len(state.uav)):
        candidate = state.uav[s, CANDIDATE]
        if candidate >= 0:
            mark(state, s, wide(1))
            for k in range(state.start[candidate], state.start[candidate + 1]):
                i = state.members[k]
                if assignment[i] == s and state.load[i] <= state.amount[s, SPARE_CAPACITY]:
                    assign(state, wide(i), s)
    for s in range(len(state.uav)):
        if state.uav[s, CANDIDATE] >= 0:
            fill(state, s)
    state.tally[STAMP] += 1
    until = state.tally[WORK] + _ASSIGNING_WORK
    for i in range(len(terminal)):
        if terminal[i, ASSIGNED] < 0 and state.tally[WORK] < until:
            serve(state, i)


def clear(state: State) -> None:
    """Take every terminal from its UAV and forget who covers whom, ready for ``assign_all``."""
    terminal, uav = state.terminal, state.uav
    terminal[:, ASSIGNED], terminal[:, OVER] = -1, 0
    terminal[:, PLACE] = terminal[:, ROSTER] = np.arange(len(terminal))
    uav[:, FIRST], uav[:, STALE], state.amount[:, SPARE_CAPACITY] = -1, 1, 1.0
    state.tally[UNSERVED] = len(terminal)
    state.tally[MOVES] += 1
    state.tally[WORK] += 10 * len(terminal)
