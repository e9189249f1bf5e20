"""Moving chosen stations to better places. A move is kept only if every link still holds."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mbsplan.arrays import Bools, Floats, Ints
from mbsplan.placement.adjust.station_layout import groups
from mbsplan.placement.constrained.context import Cells
from mbsplan.placement.geometry.enclosing_circle import enclosing_circles
from mbsplan.placement.problem import Problem
from mbsplan.placement.sampled.link_model import LinkModel

_SHARES = np.array([1, 0.85, 0.7, 0.5, 0.35, 0.2, 0.1, 0.05])
"""Of the way to its goal, at which a station is tried."""
_TRIALS = 32
"""For each station: one at each share, and the rest at random beside those."""
_SECONDS = 0.15
"""For the links of one pass. Where that pays for under two trials, nothing is moved."""


def moved_towards_goals(
    problem: Problem,
    model: LinkModel,
    cells: Cells,
    rng: np.random.Generator,
    *,
    uplinks: Sequence[int],
    earlier_m: Floats,
    movable: Bools,
) -> Floats:
    """Each station nearer its place in ``earlier_m`` or, where that is NaN, its terminals' middle.

    Before that, it seeks the preferred spacing from the others.
    """
    stations_m, assignment = cells.centers_m.copy(), cells.assignment
    served = np.flatnonzero(np.append(movable, False)[assignment])
    trials = int(min(_TRIALS, _SECONDS * model.links_per_s / max(1, len(served))))
    if trials < 2 or not movable.any():
        return stations_m
    middles_m = enclosing_circles(problem.points_m, assignment, len(stations_m))[0]
    goals_m = np.where(np.isnan(earlier_m), middles_m, earlier_m)
    goals_m = np.where(np.isnan(goals_m), stations_m, goals_m)
    trials_m = _trials_m(stations_m, goals_m, trials, problem.preferred_spacing_m, rng)

    tried = (assignment[served, None] * trials + np.arange(trials)).ravel()
    holds = model.links_hold(trials_m.reshape(-1, 2), tried, np.repeat(served, trials))
    is_usable = np.bincount(tried[~holds], minlength=len(stations_m) * trials) == 0
    now = model.table(stations_m, served[:0])
    aircraft = model.aircraft(trials_m.reshape(-1, 2))
    is_usable = (is_usable & (aircraft == np.repeat(now.aircraft, trials))).reshape(-1, trials)

    members = groups(assignment, len(stations_m))
    for k in np.flatnonzero(movable & is_usable.any(axis=1)).tolist():
        options_m = np.vstack([stations_m[k], trials_m[k, is_usable[k]]])
        apart_m = _distances_m(options_m, np.delete(stations_m, k, axis=0))
        room_m = apart_m - now.clearance_m[k] - np.delete(now.clearance_m, k)
        room_m = room_m.min(axis=1, initial=np.inf)
        crowding_m = (problem.preferred_spacing_m - problem.spacing_m - room_m).clip(0)
        if np.isnan(earlier_m[k, 0]) and len(members[k]):
            away_m = _distances_m(options_m, problem.points_m[members[k]]).max(axis=1)
        else:
            away_m = _distances_m(options_m, goals_m[k, None])[:, 0]
        order = np.lexsort((away_m, crowding_m))
        order = order[: int(np.argmax(order == 0))]
        better_m = options_m[order[room_m[order] >= 0]]
        if uplinks and len(better_m):
            better_m = better_m[_keeps_hops(model, better_m, k, stations_m, np.array(uplinks))]
        if len(better_m):
            stations_m[k] = better_m[0]
    return stations_m


def _trials_m(
    stations_m: Floats, goals_m: Floats, count: int, aside_m: float, rng: np.random.Generator
) -> Floats:
    """(stations, count, 2)."""
    shares = np.resize(_SHARES, count)[:, None]
    steps_m = (goals_m - stations_m)[:, None] * shares
    spread_m = np.linalg.norm(steps_m, axis=2, keepdims=True) / 2 + aside_m
    spread_m[:, : len(_SHARES)] = 0
    return np.asarray(stations_m[:, None] + steps_m + spread_m * rng.normal(size=steps_m.shape))


def _distances_m(first_m: Floats, second_m: Floats) -> Floats:
    return np.asarray(np.linalg.norm(first_m[:, None] - second_m, axis=2))


def _keeps_hops(
    model: LinkModel, options_m: Floats, station: int, stations_m: Floats, uplinks: Ints
) -> Bools:
    neighbours = np.flatnonzero(uplinks == station)
    keeps = np.ones(len(options_m), bool)
    if uplinks[station] >= 0:
        neighbours = np.append(neighbours, uplinks[station])
    else:
        keeps = model.sites(options_m) >= 0
    held = np.bincount(model.hops(options_m, stations_m[neighbours])[0], minlength=len(options_m))
    return np.asarray(keeps & (held == len(neighbours)))
