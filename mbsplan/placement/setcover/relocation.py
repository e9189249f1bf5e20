"""The one move of the search: take an unserved terminal, and relocate a UAV so as to cover it.

Each constraint is one term of that move. Capacity caps what the move gains, an earlier station
makes distance cost, backhaul forbids what would cut the network, and zones have no candidates.
Nor may a move bring two stations too close, or take more aircraft than there are.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from mbsplan.arrays import Bools, Floats, Ints
from mbsplan.jit import kernel
from mbsplan.placement.geometry.maximal_disks import Indices
from mbsplan.placement.setcover.search_state import (
    ASSIGNED,
    CANDIDATE,
    CHEAPEST,
    COSTED,
    EARLIER_X,
    EARLIER_Y,
    KEPT,
    KEPT_LOAD,
    LISTED,
    MISSED,
    MOVED,
    MOVES,
    PARTED,
    PARTS,
    QUEUE,
    RECORD,
    REMOVAL_COST,
    ROSTER,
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
    relocate,
    serve,
    update_removal_cost,
    wide,
)

_FAR_SAMPLE = 48
"""How many UAVs are looked at for the one that is least missed. Tuned."""
_RETRIES = 6
"""The size of a quick sample, of unserved terminals or of UAVs. Tuned."""


class CandidateArrays(NamedTuple):
    """The candidates as the move sees them."""

    start: Ints
    covered_by: Indices
    """Terminal i lies in the candidates ``covered_by[start[i]:start[i + 1]]``."""
    xy: Floats
    at_site: Bools
    """Whether each candidate reaches a site in one hop."""
    parts: Ints
    """Row s numbers the pieces that the network falls into without UAV s; the sites' is 1."""
    record: Ints
    """The best state of an annealing run: each terminal's UAV, then each UAV's candidate."""
    hop_start: Ints
    hop_to: Indices
    """As in ``HopGraph``. If ``hop_start`` is empty, every hop up to ``Rules.hop`` long holds."""
    aircraft: Ints
    clearance: Floats
    """As in ``Candidates``. Both are empty where stations are spaced out afterwards."""


class Rules(NamedTuple):
    sample: int
    """How many candidates a move looks at."""
    capacitated: bool
    hop: float
    """Above zero, moves keep every UAV linked to a site."""
    move_penalty: float
    move_cap: float
    """A metre from the earlier station costs ``move_penalty``, up to this many metres."""
    temperature: float = -1.0
    """Below zero, every move is made and those left unserved gain in value; else annealing."""
    opening: int = -1
    """An unused UAV to place, instead of moving one that is in use."""
    most_aircraft: float = math.inf


@kernel
def walk(state: State, arrays: CandidateArrays, rules: Rules, until_work: int) -> None:
    """Move until all are served, the work is done, or the opening UAV is placed."""
    terminal, uav, tally, sums = state.terminal, state.uav, state.tally, state.sums
    while tally[UNSERVED] and tally[WORK] < until_work:
        tally[WORK] += 40
        wanted = terminal[draw(tally, tally[UNSERVED]), ROSTER]
        s, candidate, gain = _best_move(state, arrays, rules, wanted)
        if s < 0:
            tally[MOVES] += 1
            continue
        if rules.temperature >= 0:
            if gain <= rules.temperature * math.log((1 + draw(tally, wide(1 << 20))) / (1 << 20)):
                continue
            if gain <= 0 or rules.capacitated:
                keep_record(state, arrays)
        sums[TRAVEL] += _move_penalty(state, arrays, rules, s, candidate)
        sums[TRAVEL] -= _move_penalty(state, arrays, rules, s, uav[s, CANDIDATE])
        relocate(state, s, candidate)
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
def keep_record(state: State, arrays: CandidateArrays) -> None:
    total, terminals = state.sums[MISSED] + state.sums[TRAVEL], len(state.terminal)
    if total < state.sums[RECORD] - 1e-11:
        state.sums[RECORD] = total
        state.tally[WORK] += terminals
        for i in range(terminals):
            arrays.record[i] = state.terminal[i, ASSIGNED]
        for s in range(len(state.uav)):
            arrays.record[terminals + s] = state.uav[s, CANDIDATE]


@kernel
def _best_move(
    state: State, arrays: CandidateArrays, rules: Rules, wanted: int
) -> tuple[int, int, float]:
    """The UAV, its new candidate over the wanted terminal, and the estimated gain."""
    terminal, uav, amount, tally = state.terminal, state.uav, state.amount, state.tally
    members, value, load = state.members, state.value, state.load
    rested = tally[MOVES] - (1 + draw(tally, wide(3)) if rules.temperature < 0 else 0)
    far = rules.opening
    if far < 0:
        far = least_missed(state, arrays, rules, rested, rules.hop > 0)
    first = arrays.start[wanted]
    options = arrays.start[wanted + 1] - first
    tries, offset = min(options, rules.sample), draw(tally, max(options, 1))
    best_uav, best_candidate, best = -1, -1, -math.inf
    for attempt in range(tries):
        candidate = wide(arrays.covered_by[first + (offset + attempt * options // tries) % options])
        tally[STAMP] += 1
        tally[WORK] += 10 + state.start[candidate + 1] - state.start[candidate]
        listed, free, free_load = 0, 0.0, 0.0
        if far >= 0:
            uav[0, LISTED], uav[far, TOUCHED] = far, tally[STAMP]
            amount[far, KEPT] = amount[far, KEPT_LOAD] = 0.0
            listed = 1
        for k in range(state.start[candidate], state.start[candidate + 1]):
            i = members[k]
            s = terminal[i, ASSIGNED]
            if s < 0:
                free += value[i]
                free_load += load[i]
            elif rules.opening < 0:
                if uav[s, TOUCHED] != tally[STAMP]:
                    uav[listed, LISTED], uav[s, TOUCHED] = s, tally[STAMP]
                    amount[s, KEPT] = amount[s, KEPT_LOAD] = 0.0
                    listed += 1
                    if uav[s, STALE] or (rules.capacitated and uav[s, COSTED] != tally[MOVES]):
                        update_removal_cost(state, s)
                if terminal[i, STUCK]:
                    amount[s, KEPT] += value[i]
                    amount[s, KEPT_LOAD] += load[i]
        tally[WORK] += 3 * listed
        for k in range(listed):
            s = uav[k, LISTED]
            gain, pool = free + amount[s, KEPT], free_load + amount[s, KEPT_LOAD]
            if pool > 1:
                # What does not fit is taken from the cheapest first, then evenly.
                cheap = min(pool - 1, load[wanted])
                gain -= cheap * min(amount[s, CHEAPEST], gain / pool)
                gain /= pool - cheap
            gain -= amount[s, REMOVAL_COST]
            if rules.move_penalty > 0:
                gain -= _move_penalty(state, arrays, rules, s, candidate)
                gain += _move_penalty(state, arrays, rules, s, uav[s, CANDIDATE])
            better = gain > best and (uav[s, MOVED] <= rested or s == rules.opening)
            if better and len(arrays.aircraft):
                better = _fits(state, arrays, rules, s, candidate)
            if better and (rules.hop == 0 or _stays_linked(state, arrays, rules.hop, s, candidate)):
                best_uav, best_candidate, best = s, candidate, gain
    return best_uav, best_candidate, best


@kernel
def _fits(state: State, arrays: CandidateArrays, rules: Rules, s: int, candidate: int) -> bool:
    """Whether UAV ``s`` would, at this candidate, keep clear of the others and within the fleet."""
    aircraft = arrays.aircraft[candidate]
    state.tally[WORK] += len(state.uav)
    for other in range(len(state.uav)):
        taken = state.uav[other, CANDIDATE]
        if taken >= 0 and other != s:
            aircraft += arrays.aircraft[taken]
            least = arrays.clearance[candidate] + arrays.clearance[taken]
            if apart2(arrays.xy, candidate, arrays.xy, taken) < least * least:
                return False
    return bool(aircraft <= rules.most_aircraft)


@kernel
def _hop_holds(xy: Floats, start: Ints, to: Indices, hop: float, a: int, b: int) -> bool:
    if apart2(xy, a, xy, b) > hop * hop:
        return False
    if len(start) == 0:
        return True
    low, high = start[a], start[a + 1]
    while low < high:
        middle = (low + high) // 2
        if to[middle] == b:
            return True
        low, high = (middle + 1, high) if to[middle] < b else (low, middle)
    return False


@kernel
def least_missed(
    state: State, arrays: CandidateArrays, rules: Rules, rested: int, hasty: bool
) -> int:
    """Among some UAVs last moved by ``rested``, the one whose leaving loses least; or -1."""
    uav, tally = state.uav, state.tally
    uavs = len(uav)
    tries = min(uavs, _RETRIES if hasty else uavs if rules.hop > 0 else _FAR_SAMPLE)
    best, least, offset = wide(-1), math.inf, draw(tally, uavs)
    tally[WORK] += 2 * tries
    for attempt in range(tries):
        s = (offset + attempt * uavs // tries) % uavs
        if uav[s, CANDIDATE] >= 0 and uav[s, MOVED] <= rested:
            if uav[s, STALE]:
                update_removal_cost(state, s)
            loss = state.amount[s, REMOVAL_COST]
            if loss < least and (
                rules.hop == 0 or pieces_without(state, arrays, rules.hop, s) == 1
            ):
                best, least = s, loss
    if best >= 0 and rules.capacitated:
        update_removal_cost(state, best)
    return int(best)


@kernel
def _move_penalty(
    state: State, arrays: CandidateArrays, rules: Rules, s: int, candidate: int
) -> float:
    dx = arrays.xy[candidate, 0] - state.amount[s, EARLIER_X]
    dy = arrays.xy[candidate, 1] - state.amount[s, EARLIER_Y]
    if candidate < 0 or math.isnan(dx):
        return 0.0
    return rules.move_penalty * min(math.sqrt(dx * dx + dy * dy), rules.move_cap)


@kernel
def pieces_without(state: State, arrays: CandidateArrays, hop: float, without: int) -> int:
    """How many pieces the network has without one UAV, the sites' piece included."""
    uav, part = state.uav, arrays.parts[without]
    if uav[without, PARTED] == state.tally[MOVES]:
        return int(uav[without, PARTS])
    xy, start, to = arrays.xy, arrays.hop_start, arrays.hop_to
    queued = 0
    for s in range(len(uav)):
        part[s] = -1 if s == without or uav[s, CANDIDATE] < 0 else arrays.at_site[uav[s, CANDIDATE]]
        if part[s] == 1:
            uav[queued, QUEUE] = s
            queued += 1
    pieces, done = 1, 0
    for seed in range(len(uav) + 1):
        while done < queued:
            candidate = uav[uav[done, QUEUE], CANDIDATE]
            done += 1
            for s in range(seed, len(uav)):
                if part[s] == 0 and _hop_holds(xy, start, to, hop, candidate, uav[s, CANDIDATE]):
                    part[s], uav[queued, QUEUE] = pieces, s
                    queued += 1
        if seed < len(uav) and part[seed] == 0:
            pieces += 1
            part[seed], uav[queued, QUEUE] = pieces, seed
            queued += 1
    state.tally[WORK] += len(uav) * (4 + len(uav) // 3)
    uav[without, PARTED], uav[without, PARTS] = state.tally[MOVES], pieces
    return pieces


@kernel
def _stays_linked(
    state: State, arrays: CandidateArrays, hop: float, s: int, candidate: int
) -> bool:
    """Whether UAV ``s`` would, from this candidate, reach every other piece of the network."""
    pieces = pieces_without(state, arrays, hop, s)
    xy, start, to = arrays.xy, arrays.hop_start, arrays.hop_to
    reached = 1 if arrays.at_site[candidate] else 0
    state.tally[WORK] += len(state.uav)
    for other in range(len(state.uav)):
        part = arrays.parts[s, other]
        if part > 0 and _hop_holds(xy, start, to, hop, candidate, state.uav[other, CANDIDATE]):
            reached |= 1 << (part - 1)
    return reached == (1 << pieces) - 1
