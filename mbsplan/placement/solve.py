"""The one entry to placement."""

from __future__ import annotations

from numpy.typing import ArrayLike

from mbsplan.placement.disk.disk_cover import cover
from mbsplan.placement.given_centers import PlacementFunction, place_by
from mbsplan.placement.problem import Placement, Problem
from mbsplan.placement.validation import check_search
from mbsplan.progress import Progress, silent


def place(
    points_m: ArrayLike,
    radius_m: float,
    method: str | PlacementFunction = "best",
    seed: int = 0,
    time_limit_s: float | None = None,
    max_uavs: int | None = None,
    capacity: float | None = None,
    weights: ArrayLike | None = None,
    *,
    progress: Progress = silent,
) -> Placement:
    """Cover points in the plane with the fewest disks.

    Args:
        points_m: (K, 2) coordinates in metres, from any origin.
        radius_m: The disks' radius. A disk includes its edge.
        method: ``best`` improves on the spiral and bounds the minimum, and ``exact`` goes on
            until it is proven. ``spiral``, ``coresets``, ``strip``, ``kmeans`` and ``random``
            are the schemes of Lyu, Zeng, Zhang and Lim (2017). A function is given the points
            and the radius, and the centres that it returns are kept as they are.
        seed: Without a time limit, the same input and seed give the same result.
        time_limit_s: Search for this long, or until the minimum is proven.
        max_uavs: Use at most this many disks, and cover the most weight.
        capacity: The most weight that one disk may serve.
        weights: (K,) weights for ``max_uavs`` and ``capacity``; 1 each by default.
        progress: Called now and then with a line of text.

    Raises:
        InputError: An argument cannot be used.
    """
    problem = Problem(
        points_m,  # type: ignore[arg-type]
        radius_m,
        weights=weights,  # type: ignore[arg-type]
        max_uavs=max_uavs,
        capacity=capacity,
    )
    if callable(method):
        return place_by(method, problem)
    return solve(problem, method, seed, time_limit_s, progress)


def solve(
    problem: Problem,
    method: str = "best",
    seed: int = 0,
    time_limit_s: float | None = None,
    progress: Progress = silent,
) -> Placement:
    """Place the UAVs under whatever limits the problem sets."""
    from mbsplan.placement.adjust.finish import finish

    check_search(method, seed, time_limit_s)
    if problem.limited:
        from mbsplan.placement.constrained.stages import solve_limited

        return finish(problem, solve_limited(problem, method, seed, time_limit_s, progress))
    return finish(problem, cover(problem, method, seed, time_limit_s, progress))
