"""The last step of every placement: stations apart, then roles and channels."""

from __future__ import annotations

from dataclasses import replace

from mbsplan.errors import MbsplanError
from mbsplan.placement.adjust.channels import assign_channels
from mbsplan.placement.geometry.close_pairs import close_pairs
from mbsplan.placement.problem import Infeasible, Placement, Problem


def finish(problem: Problem, placement: Placement) -> Placement:
    """Raises ``MbsplanError`` if the stations cannot be kept ``spacing_m`` apart."""
    apart_m = max(problem.spacing_m, problem.preferred_spacing_m)
    if problem.limited or (apart_m > 0 and len(close_pairs(placement.centers_m, apart_m)[0])):
        from mbsplan.placement.adjust.spacing import spaced

        if isinstance(result := spaced(problem, placement), Infeasible):
            raise MbsplanError(result.reason)
        placement = result
    roles = placement.roles or ("cell",) * len(placement.centers_m)
    radius_m = problem.bound_radius_m or problem.radius_m
    channels = assign_channels(placement.centers_m, roles, radius_m)
    return replace(placement, roles=roles, channels=channels)
