"""The search's state, and the kernels that seat a UAV on a candidate disk and hand it terminals.

A slot is one UAV, seated or not. Terminals are never split and no slot is ever overloaded.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.jit import kernel
from mbsplan.placement.geometry.maximal_disks import Indices

# Columns of State.terminal. PLACE and ROSTER keep the unserved as a list; NEXT and PRIOR chain
# a slot's terminals; OVER counts the slots that cover the terminal, which follow it in the row.
OWNER, NEXT, PRIOR, PLACE, ROSTER, STUCK, POOL, FREED, OVER = range(9)
# Columns of State.slot.
SEAT, FIRST, STALE, PRICED, MOVED, SEEN, VIA, QUEUE, LISTED, TOUCHED, PARTED, PARTS = range(12)
# Columns of State.amount.
ROOM, LOSS, CHEAPEST, KEPT, KEPT_LOAD, HOME_X, HOME_Y = range(7)
# Entries of State.tally.
UNSERVED, WORK, STAMP, RANDOM, MOVES = range(5)
# Entries of State.sums: the value of the unserved, the price of all moves, the least total seen.
MISSED, TRAVEL, RECORD = range(3)

_CHAIN_SLOTS = 40
_CHAIN_WORK = 10_000
_HANDING_WORK = 100_000_000
_SMALL_POOL = 100

wide: Any = np.int64
"""Wraps literals and 32-bit arguments, for each of which numba would compile a kernel again."""


class State(NamedTuple):
    start: Ints
    members: Indices
    """Candidate c covers ``members[start[c]:start[c + 1]]``."""
    load: Floats
    """Each terminal's share of one UAV's capacity."""
    value: Floats
    """What serving each terminal is worth to the search."""
    terminal: Ints
    slot: Ints
    amount: Floats
    tally: Ints
    sums: Floats


@kernel
def draw(tally: Ints, below: int) -> int:
    """A random whole number, by the minimal standard generator."""
    tally[RANDOM] = tally[RANDOM] * 48271 % 2147483647
    return int(tally[RANDOM] % below)


@kernel
def hand(state: State, i: int, to: int) -> None:
    """Give terminal ``i`` to a slot, or with -1 to the unserved."""
    terminal, slot, tally = state.terminal, state.slot, state.tally
    owner = terminal[i, OWNER]
    if owner < 0:
        tally[UNSERVED] -= 1
        state.sums[MISSED] -= state.value[i]
        last = terminal[tally[UNSERVED], ROSTER]
        terminal[terminal[i, PLACE], ROSTER], terminal[last, PLACE] = last, terminal[i, PLACE]
    else:
        prior, following = terminal[i, PRIOR], terminal[i, NEXT]
        if prior < 0:
            slot[owner, FIRST] = following
        else:
            terminal[prior, NEXT] = following
        if following >= 0:
            terminal[following, PRIOR] = prior
        state.amount[owner, ROOM] += state.load[i]
        slot[owner, STALE] = 1
    terminal[i, OWNER] = to
    if to < 0:
        terminal[tally[UNSERVED], ROSTER], terminal[i, PLACE] = i, tally[UNSERVED]
        tally[UNSERVED] += 1
        state.sums[MISSED] += state.value[i]
    else:
        following = slot[to, FIRST]
        terminal[i, PRIOR], terminal[i, NEXT], slot[to, FIRST] = -1, following, i
        if following >= 0:
            terminal[following, PRIOR] = i
        state.amount[to, ROOM] -= state.load[i]
        slot[to, STALE] = 1


@kernel
def serve(state: State, i: int) -> bool:
    """Find room for an unserved terminal, if need be by passing others from slot to slot.

    Slots that a failed call searched are not searched again until the stamp changes.
    """
    terminal, slot, amount, load = state.terminal, state.slot, state.amount, state.load
    tally = state.tally
    until = tally[WORK] + _CHAIN_WORK
    done = queued = 0
    source, j = -1, i
    while True:
        tally[WORK] += 4 + terminal[j, OVER]
        if source < 0 or amount[source, ROOM] + load[j] >= load[slot[source, VIA]]:
            for k in range(terminal[j, OVER]):
                to = terminal[j, OVER + 1 + k]
                if slot[to, SEEN] == tally[STAMP] and (source >= 0 or amount[to, ROOM] < load[j]):
                    continue
                slot[to, SEEN], slot[to, VIA] = tally[STAMP], j
                if amount[to, ROOM] >= load[j]:
                    while to >= 0:
                        j = slot[to, VIA]
                        source = terminal[j, OWNER]
                        hand(state, j, to)
                        to = source
                    tally[STAMP] += 1
                    return True
                slot[queued, QUEUE] = to
                queued += 1
        j = terminal[j, NEXT] if source >= 0 else -1
        while j < 0:
            if done == queued or done >= _CHAIN_SLOTS or tally[WORK] > until:
                return False
            source = slot[done, QUEUE]
            j = slot[source, FIRST]
            done += 1


@kernel
def mark(state: State, s: int, change: int) -> None:
    """Add a slot to (1), or strike it from (-1), the rows of the terminals under its seat."""
    terminal, seat = state.terminal, state.slot[s, SEAT]
    for k in range(state.start[seat], state.start[seat + 1]):
        i = state.members[k]
        last = OVER + terminal[i, OVER]
        if terminal[i, OWNER] >= 0:
            state.slot[terminal[i, OWNER], STALE] = 1
        if change < 0:
            for column in range(OVER + 1, last + 1):
                if terminal[i, column] == s:
                    terminal[i, column] = terminal[i, last]
                    terminal[i, OVER] -= 1
                    break
        elif last + 1 < terminal.shape[1]:
            terminal[i, last + 1] = s
            terminal[i, OVER] += 1
    state.tally[WORK] += 4 * (state.start[seat + 1] - state.start[seat])


@kernel
def fill(state: State, s: int) -> None:
    """Give a slot the unserved under its seat: if not all fit, those worth most for their load."""
    terminal, seat, load, value = state.terminal, state.slot[s, SEAT], state.load, state.value
    size, total = 0, 0.0
    for k in range(state.start[seat], state.start[seat + 1]):
        i = state.members[k]
        if terminal[i, OWNER] < 0:
            terminal[size, POOL] = i
            size += 1
            total += load[i]
    while size:
        best, room = -1, state.amount[s, ROOM]
        for k in range(size):
            i = terminal[k, POOL]
            if load[i] <= room and (best < 0 or value[i] * load[best] > value[best] * load[i]):
                best = i
        state.tally[WORK] += size
        if best < 0:
            return
        # From a large pool, those nearly as good are taken in the same pass.
        share, left = 0.0 if total <= room else 0.9 if size > _SMALL_POOL else 1.0, 0
        for k in range(size):
            i = terminal[k, POOL]
            if load[i] <= state.amount[s, ROOM]:
                if i == best or value[i] * load[best] >= share * value[best] * load[i]:
                    hand(state, wide(i), s)
                else:
                    terminal[left, POOL] = i
                    left += 1
        size = left


@kernel
def reseat(state: State, s: int, seat: int) -> None:
    """Move a slot to a candidate, or with -1 to the ground, and serve whoever can be."""
    terminal, slot, tally = state.terminal, state.slot, state.tally
    freed = 0
    while slot[s, FIRST] >= 0:
        terminal[freed, FREED] = slot[s, FIRST]
        hand(state, slot[s, FIRST], wide(-1))
        freed += 1
    if slot[s, SEAT] >= 0:
        mark(state, s, wide(-1))
    tally[MOVES] += 1
    slot[s, SEAT], slot[s, STALE], slot[s, MOVED] = seat, 1, tally[MOVES]
    if seat >= 0:
        mark(state, s, wide(1))
        fill(state, s)
    tally[WORK] += 10 * freed
    tally[STAMP] += 1
    for k in range(freed):
        if terminal[terminal[k, FREED], OWNER] < 0:
            serve(state, terminal[k, FREED])


@kernel
def price(state: State, s: int) -> None:
    """Work out what a slot's leaving would lose: its terminals that no other has room for."""
    terminal, amount = state.terminal, state.amount
    loss, cheapest = 0.0, 1e300
    i = state.slot[s, FIRST]
    while i >= 0:
        load, stuck = state.load[i], 1
        for k in range(terminal[i, OVER]):
            other = terminal[i, OVER + 1 + k]
            if other != s and amount[other, ROOM] >= load:
                stuck = 0
                break
        terminal[i, STUCK] = stuck
        loss += stuck * state.value[i]
        if stuck and state.value[i] < cheapest * load:
            cheapest = state.value[i] / load
        state.tally[WORK] += 2 + terminal[i, OVER]
        i = terminal[i, NEXT]
    amount[s, LOSS], amount[s, CHEAPEST] = loss, cheapest
    state.slot[s, STALE], state.slot[s, PRICED] = 0, state.tally[MOVES]


@kernel
def richest(state: State, gains: Floats, cursor: Floats) -> int:
    """A candidate that would serve within a hundredth of the most. Someone must be unserved.

    ``gains`` are upper bounds, and ``cursor`` the place and threshold of a scan over them. Both
    carry over from call to call while UAVs are only added.
    """
    while True:
        for seat in range(int(cursor[0]), len(gains)):
            if gains[seat] >= cursor[1]:
                gain, load = 0.0, 0.0
                for k in range(state.start[seat], state.start[seat + 1]):
                    if state.terminal[state.members[k], OWNER] < 0:
                        gain += state.value[state.members[k]]
                        load += state.load[state.members[k]]
                gains[seat] = gain / load if load > 1 else gain
                if gains[seat] >= cursor[1]:
                    cursor[0] = seat
                    return seat
        cursor[0] = cursor[1] = 0.0
        for seat in range(len(gains)):
            if 0.99 * gains[seat] > cursor[1]:
                cursor[1] = 0.99 * gains[seat]


@kernel
def tidy(state: State, xy: Floats, centers: Floats, reach: float) -> int:
    """Pass terminals to nearer centres, in exchange for others where need be. Counts the passes."""
    terminal, amount, load = state.terminal, state.amount, state.load
    passes = 0
    for i in range(len(xy)):
        for k in range(terminal[i, OVER]):
            own, other = terminal[i, OWNER], terminal[i, OVER + 1 + k]
            if own < 0:
                break
            gain = apart2(xy, i, centers, own) - apart2(xy, i, centers, other)
            if gain <= 0:
                continue
            if amount[other, ROOM] < load[i]:
                partner, most, j = -1, -0.999 * gain, state.slot[other, FIRST]
                until = state.tally[WORK] + _SMALL_POOL
                while j >= 0 and state.tally[WORK] < until:
                    far = apart2(xy, j, centers, own)
                    extra = apart2(xy, j, centers, other) - far
                    fits = -amount[own, ROOM] <= load[i] - load[j] <= amount[other, ROOM]
                    if extra > most and fits and far <= reach * reach:
                        partner, most = j, extra
                    j = terminal[j, NEXT]
                    state.tally[WORK] += 1
                if partner < 0:
                    continue
                hand(state, partner, own)
            hand(state, i, other)
            passes += 1
    return passes


@kernel
def apart2(xy: Floats, i: int, other_xy: Floats, j: int) -> float:
    dx, dy = xy[i, 0] - other_xy[j, 0], xy[i, 1] - other_xy[j, 1]
    return float(dx * dx + dy * dy)


@kernel
def hand_all(state: State, owners: Ints) -> None:
    """Keep an assignment as far as the seats allow, then serve whoever else can be."""
    terminal = state.terminal
    for s in range(len(state.slot)):
        seat = state.slot[s, SEAT]
        if seat >= 0:
            mark(state, s, wide(1))
            for k in range(state.start[seat], state.start[seat + 1]):
                i = state.members[k]
                if owners[i] == s and state.load[i] <= state.amount[s, ROOM]:
                    hand(state, wide(i), s)
    for s in range(len(state.slot)):
        if state.slot[s, SEAT] >= 0:
            fill(state, s)
    state.tally[STAMP] += 1
    until = state.tally[WORK] + _HANDING_WORK
    for i in range(len(terminal)):
        if terminal[i, OWNER] < 0 and state.tally[WORK] < until:
            serve(state, i)


def clear(state: State) -> None:
    """Take every terminal from its slot and forget who covers whom, ready for ``hand_all``."""
    terminal, slot = state.terminal, state.slot
    terminal[:, OWNER], terminal[:, OVER] = -1, 0
    terminal[:, PLACE] = terminal[:, ROSTER] = np.arange(len(terminal))
    slot[:, FIRST], slot[:, STALE], state.amount[:, ROOM] = -1, 1, 1.0
    state.tally[UNSERVED] = len(terminal)
    state.tally[MOVES] += 1
    state.tally[WORK] += 10 * len(terminal)
