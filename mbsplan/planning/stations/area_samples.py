"""The grid of terminals that stands for each area, made as fine as a scenario needs."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from mbsplan.errors import InputError, counted
from mbsplan.planning.scenario import Scenario
from mbsplan.radio.link_budget import link_budget

# Pitches are in radii. Under constraints, cells shrink by 0.71 pitch so that all between the
# grid's points is in range too; a finer grid wastes less of the radius, and slows the search.
_FINEST_PITCH, _FLAT_PITCH, _TERRAIN_PITCH, _COARSEST_PITCH = 1 / 50, 1 / 12, 1 / 8, 1 / 2
_CHEAP_CELLS = 3000  # So many add little to any search, on terrain too.
_MOST_CELLS = 150_000  # At the flat pitch, enough for the 250 UAVs of the largest plan.
_CELLS_PER_CAPACITY = 40  # A cell goes whole to one UAV, so up to one cell's weight is wasted.


def with_area_samples(scenario: Scenario) -> Scenario:
    """The scenario with its areas' grid fitted to its radius, capacity and terrain."""
    if not (areas := scenario.terminals.areas):
        return scenario
    from mbsplan.inputs.area_grid import area_shapes, with_grid
    from mbsplan.inputs.points.outlines import areas_m2

    try:
        radius_m = link_budget(scenario.altitude_m, **scenario.options("radio")).radius_m
    except InputError:  # Planning reports a missing radio; reading a scenario does not.
        return scenario
    reach_m = max(radius_m - scenario.position_error_m, 1.0)
    sizes_m2 = areas_m2(area_shapes(scenario.terminals))
    usual = _FLAT_PITCH if scenario.terrain is None else _TERRAIN_PITCH
    pitch_m = np.clip(
        math.sqrt(sizes_m2.sum() / _CHEAP_CELLS), _FINEST_PITCH * reach_m, usual * reach_m
    )
    pitches_m = np.full(len(areas), pitch_m)
    if scenario.capacity is not None:
        densities = np.maximum([area.weight for area in areas] / sizes_m2, 1e-30)
        pitches_m = np.minimum(
            pitch_m, np.sqrt(scenario.capacity / _CELLS_PER_CAPACITY / densities)
        )
    pitches_m *= max(1, math.sqrt(np.sum(sizes_m2 / pitches_m**2) / _MOST_CELLS))
    pitches_m = np.minimum(pitches_m, _COARSEST_PITCH * reach_m)
    if np.sum(sizes_m2 / pitches_m**2) > 10 * _MOST_CELLS:
        raise InputError(
            f"the areas measure {sizes_m2.sum() / 1e6:,.0f} km², which would take over "
            f"{sizes_m2.sum() / (math.pi * reach_m**2):,.0f} UAVs; cut them with --area"
        )
    return replace(scenario, terminals=with_grid(scenario.terminals, pitches_m))


def area_notes(scenario: Scenario) -> tuple[str, ...]:
    """What the user should know of how the areas were covered."""
    areas = scenario.terminals.areas
    if not areas or scenario.terrain is None:
        return ()
    return (
        f"over terrain, the cover of {counted(len(areas), 'area')} is checked on a grid of "
        f"{sum(area.count for area in areas):,} points, at most "
        f"{max(area.pitch_m for area in areas):,.0f} m apart; ground between them may be left out",
    )
