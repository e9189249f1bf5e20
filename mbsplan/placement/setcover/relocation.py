"""The one move of the search: take an unserved terminal, and reseat a UAV so as to cover it.

Each limit is one term of that move. Capacity caps what the new seat gains, an earlier station
makes distance cost, backhaul forbids what would cut the network, and zones have no candidates.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from mbsplan.arrays import Bools, Floats, Ints
from mbsplan.jit import kernel
from mbsplan.placement.geometry.maximal_disks import Indices
from mbsplan.placement.setcover.search_state import (
    CHEAPEST,
    HOME_X,
    HOME_Y,
    KEPT,
    KEPT_LOAD,
    LISTED,
    LOSS,
    MISSED,
    MOVED,
    MOVES,
    OWNER,
    PARTED,
    PARTS,
    PRICED,
    QUEUE,
    RECORD,
    ROSTER,
    SEAT,
    STALE,
    STAMP,
    STUCK,
    TOUCHED,
    TRAVEL,
    UNSERVED,
    WORK,
    State,
    apart2,
    draw,
    price,
    reseat,
    serve,
    wide,
)

_FAR_SAMPLE = 48
_RETRIES = 6


class CandidateArrays(NamedTuple):
    """The candidates as the move sees them."""

    start: Ints
    holders: Indices
    """Terminal i lies in the candidates ``holders[start[i]:start[i + 1]]``."""
    xy: Floats
    at_site: Bools
    """Whether each candidate reaches a site in one hop."""
    parts: Ints
    """Row s numbers the pieces that the network falls into without slot s; the sites' is 1."""
    record: Ints
    """The best state of an annealing run: each terminal's owner, then each slot's seat."""


class Rules(NamedTuple):
    sample: int
    """How many candidates a move looks at."""
    capacitated: bool
    hop: float
    """Above zero, moves keep every UAV linked to a site."""
    move_price: float
    move_cap: float
    """A metre from the earlier station costs ``move_price``, up to this many metres."""
    temperature: float = -1.0
    """Below zero, every move is made and those left unserved gain in value; else annealing."""
    opening: int = -1
    """An empty slot to seat, in place of moving a seated one."""


@kernel
def walk(state: State, ground: CandidateArrays, rules: Rules, until_work: int) -> None:
    """Move until all are served, the work is done, or the opening slot is seated."""
    terminal, slot, tally, sums = state.terminal, state.slot, state.tally, state.sums
    while tally[UNSERVED] and tally[WORK] < until_work:
        tally[WORK] += 40
        wanted = terminal[draw(tally, tally[UNSERVED]), ROSTER]
        s, seat, gain = _best_move(state, ground, rules, wanted)
        if s < 0:
            tally[MOVES] += 1
            continue
        if rules.temperature >= 0:
            if gain <= rules.temperature * math.log((1 + draw(tally, wide(1 << 20))) / (1 << 20)):
                continue
            if gain <= 0 or rules.capacitated:
                keep_record(state, ground)
        sums[TRAVEL] += _fare(state, ground, rules, s, seat)
        sums[TRAVEL] -= _fare(state, ground, rules, s, slot[s, SEAT])
        reseat(state, s, seat)
        if rules.capacitated:
            tally[STAMP] += 1
            for _ in range(min(_RETRIES, tally[UNSERVED])):
                if tally[UNSERVED]:
                    serve(state, terminal[draw(tally, tally[UNSERVED]), ROSTER])
        if rules.opening >= 0:
            return
        if rules.temperature < 0:
            tally[WORK] += tally[UNSERVED]
            for k in range(tally[UNSERVED]):
                state.value[terminal[k, ROSTER]] += 1 + state.load[terminal[k, ROSTER]]


@kernel
def keep_record(state: State, ground: CandidateArrays) -> None:
    total, terminals = state.sums[MISSED] + state.sums[TRAVEL], len(state.terminal)
    if total < state.sums[RECORD] - 1e-11:
        state.sums[RECORD] = total
        state.tally[WORK] += terminals
        for i in range(terminals):
            ground.record[i] = state.terminal[i, OWNER]
        for s in range(len(state.slot)):
            ground.record[terminals + s] = state.slot[s, SEAT]


@kernel
def _best_move(
    state: State, ground: CandidateArrays, rules: Rules, wanted: int
) -> tuple[int, int, float]:
    """The slot, its new seat over the wanted terminal, and the estimated gain."""
    terminal, slot, amount, tally = state.terminal, state.slot, state.amount, state.tally
    members, value, load = state.members, state.value, state.load
    rested = tally[MOVES] - (1 + draw(tally, wide(3)) if rules.temperature < 0 else 0)
    far = rules.opening
    if far < 0:
        far = least_missed(state, ground, rules, rested, rules.hop > 0)
    first = ground.start[wanted]
    options = ground.start[wanted + 1] - first
    tries, offset = min(options, rules.sample), draw(tally, max(options, 1))
    best_slot, best_seat, best = -1, -1, -math.inf
    for attempt in range(tries):
        seat = wide(ground.holders[first + (offset + attempt * options // tries) % options])
        tally[STAMP] += 1
        tally[WORK] += 10 + state.start[seat + 1] - state.start[seat]
        listed, free, free_load = 0, 0.0, 0.0
        if far >= 0:
            slot[0, LISTED], slot[far, TOUCHED] = far, tally[STAMP]
            amount[far, KEPT] = amount[far, KEPT_LOAD] = 0.0
            listed = 1
        for k in range(state.start[seat], state.start[seat + 1]):
            i = members[k]
            s = terminal[i, OWNER]
            if s < 0:
                free += value[i]
                free_load += load[i]
            elif rules.opening < 0:
                if slot[s, TOUCHED] != tally[STAMP]:
                    slot[listed, LISTED], slot[s, TOUCHED] = s, tally[STAMP]
                    amount[s, KEPT] = amount[s, KEPT_LOAD] = 0.0
                    listed += 1
                    if slot[s, STALE] or (rules.capacitated and slot[s, PRICED] != tally[MOVES]):
                        price(state, s)
                if terminal[i, STUCK]:
                    amount[s, KEPT] += value[i]
                    amount[s, KEPT_LOAD] += load[i]
        tally[WORK] += 3 * listed
        for k in range(listed):
            s = slot[k, LISTED]
            gain, pool = free + amount[s, KEPT], free_load + amount[s, KEPT_LOAD]
            if pool > 1:
                # What does not fit is taken from the cheapest first, then evenly.
                cheap = min(pool - 1, load[wanted])
                gain -= cheap * min(amount[s, CHEAPEST], gain / pool)
                gain /= pool - cheap
            gain -= amount[s, LOSS]
            if rules.move_price > 0:
                gain -= _fare(state, ground, rules, s, seat)
                gain += _fare(state, ground, rules, s, slot[s, SEAT])
            better = gain > best and (slot[s, MOVED] <= rested or s == rules.opening)
            if better and (rules.hop == 0 or _stays_linked(state, ground, rules.hop, s, seat)):
                best_slot, best_seat, best = s, seat, gain
    return best_slot, best_seat, best


@kernel
def least_missed(
    state: State, ground: CandidateArrays, rules: Rules, rested: int, hasty: bool
) -> int:
    """Among some slots last moved by ``rested``, the one whose leaving loses least; or -1."""
    slot, tally = state.slot, state.tally
    slots = len(slot)
    tries = min(slots, _RETRIES if hasty else slots if rules.hop > 0 else _FAR_SAMPLE)
    best, least, offset = wide(-1), math.inf, draw(tally, slots)
    tally[WORK] += 2 * tries
    for attempt in range(tries):
        s = (offset + attempt * slots // tries) % slots
        if slot[s, SEAT] >= 0 and slot[s, MOVED] <= rested:
            if slot[s, STALE]:
                price(state, s)
            loss = state.amount[s, LOSS]
            if loss < least and (rules.hop == 0 or _pieces(state, ground, rules.hop, s) == 1):
                best, least = s, loss
    if best >= 0 and rules.capacitated:
        price(state, best)
    return int(best)


@kernel
def _fare(state: State, ground: CandidateArrays, rules: Rules, s: int, seat: int) -> float:
    dx = ground.xy[seat, 0] - state.amount[s, HOME_X]
    dy = ground.xy[seat, 1] - state.amount[s, HOME_Y]
    if seat < 0 or math.isnan(dx):
        return 0.0
    return rules.move_price * min(math.sqrt(dx * dx + dy * dy), rules.move_cap)


@kernel
def _pieces(state: State, ground: CandidateArrays, hop: float, without: int) -> int:
    """How many pieces the network has without one slot, the sites' piece included."""
    slot, part = state.slot, ground.parts[without]
    if slot[without, PARTED] == state.tally[MOVES]:
        return int(slot[without, PARTS])
    queued = 0
    for s in range(len(slot)):
        part[s] = -1 if s == without or slot[s, SEAT] < 0 else ground.at_site[slot[s, SEAT]]
        if part[s] == 1:
            slot[queued, QUEUE] = s
            queued += 1
    pieces, done = 1, 0
    for seed in range(len(slot) + 1):
        while done < queued:
            seat = slot[slot[done, QUEUE], SEAT]
            done += 1
            for s in range(seed, len(slot)):
                if part[s] == 0 and apart2(ground.xy, seat, ground.xy, slot[s, SEAT]) <= hop * hop:
                    part[s], slot[queued, QUEUE] = pieces, s
                    queued += 1
        if seed < len(slot) and part[seed] == 0:
            pieces += 1
            part[seed], slot[queued, QUEUE] = pieces, seed
            queued += 1
    state.tally[WORK] += len(slot) * (4 + len(slot) // 3)
    slot[without, PARTED], slot[without, PARTS] = state.tally[MOVES], pieces
    return pieces


@kernel
def _stays_linked(state: State, ground: CandidateArrays, hop: float, s: int, seat: int) -> bool:
    """Whether slot ``s`` would, from this seat, reach every piece of the rest of the network."""
    pieces = _pieces(state, ground, hop, s)
    reached = 1 if ground.at_site[seat] else 0
    state.tally[WORK] += len(state.slot)
    for other in range(len(state.slot)):
        part = ground.parts[s, other]
        if part > 0 and apart2(ground.xy, seat, ground.xy, state.slot[other, SEAT]) <= hop * hop:
            reached |= 1 << (part - 1)
    return reached == (1 << pieces) - 1
