"""An independent check of a placement against its problem, and seeded problems to use it on.

Nothing here calls the solver's own geometry.
"""

import math
import re
from pathlib import Path

import numpy as np
import shapely
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from mbsplan.placement.constrained.unserved import why_unserved
from mbsplan.placement.problem import Backhaul, Problem

SLACK = 1 + 1e-8


def uniform(count, side, seed):
    return np.random.default_rng(seed).random((count, 2)) * side


def proven_cases(folder):
    """Terminals, side, seed, fleet, most covered, capacity and fewest UAVs; None where blank."""
    text = (Path(folder) / "placement" / "README.md").read_text(encoding="utf-8")
    section = text.split("## With limits")[1].split("\n## ")[0]
    for line in re.findall(r"^\| \d.*", section, re.MULTILINE):
        yield [int(cell) if cell.strip() else None for cell in line.split("|")[1:-1]]


def weights_of(problem):
    return np.ones(len(problem.points_m)) if problem.weights is None else problem.weights


def served(problem, placement):
    return weights_of(problem)[placement.assignment >= 0].sum()


def violations(problem, placement):
    """The name of each limit or promise that the placement breaks."""
    centers, assignment, count = placement.centers_m, placement.assignment, len(placement.centers_m)
    on = assignment >= 0
    loads = np.bincount(assignment[on], weights_of(problem)[on], count)
    sizes = np.bincount(assignment[on], minlength=count)
    links_m = np.linalg.norm(problem.points_m[on] - centers[assignment[on]], axis=1)
    tree, cells = KDTree(centers), sizes > 0
    reasons = why_unserved(problem, placement)
    everyone = "fleet" not in reasons
    kept = {
        "radius": (links_m <= problem.radius_m * SLACK).all(),
        "fleet": count <= (problem.max_uavs or math.inf),
        "capacity": (loads <= (problem.capacity or math.inf) * (1 + 1e-12)).all(),
        "spacing": not problem.spacing_m or not tree.query_pairs(problem.spacing_m / SLACK),
        "zones": problem.keep_out is None
        or not shapely.intersects_xy(problem.keep_out, centers).any(),
        "roles": list(placement.roles) == ["cell" if cell else "relay" for cell in cells],
        "idle": problem.backhaul is not None or cells.all(),
        "channels": [channel > 0 for channel in placement.channels] == cells.tolist()
        and all(
            placement.channels[a] != placement.channels[b] or not cells[a]
            for a, b in tree.query_pairs(2 * problem.radius_m)
        ),
        "backhaul": problem.backhaul is None or _is_linked(problem.backhaul, placement),
        "reasons": _reasons_hold(problem, reasons, on),
        "bound": not everyone or placement.lower_bound <= count,
        "proof": not (everyone and placement.optimal) or placement.lower_bound == count,
        "curve": problem.max_uavs is None or not on.any() or _curve_holds(problem, placement),
        "previous": problem.previous_m is None or _ids_are_kept(problem, placement),
    }
    return [name for name, holds in kept.items() if not holds]


def _is_linked(backhaul, placement):
    centers, uplinks = placement.centers_m, placement.uplinks
    linked = set()
    for first in range(len(centers)):
        path, station = set(), first
        while station >= 0 and station not in linked:
            hop = uplinks[station]
            end = centers[hop] if hop >= 0 else backhaul.sites_m[-1 - hop]
            most_m = backhaul.range_m if hop >= 0 else backhaul.site_range_m
            if station in path or math.dist(centers[station], end) > most_m * SLACK + 1e-8:
                return False
            path.add(station)
            station = hop
        linked |= path
    relays = {k for k, role in enumerate(placement.roles) if role == "relay"}
    return relays <= set(uplinks)


def _reasons_hold(problem, reasons, on):
    listed = sorted(row for rows in reasons.values() for row in rows)
    weights = weights_of(problem)
    deep = problem.points_m[reasons.get("no-fly", [])]
    return (
        listed == np.flatnonzero(~on).tolist()
        and ("fleet" not in reasons or problem.max_uavs is not None)
        and ("backhaul" not in reasons or None not in (problem.backhaul, problem.keep_out))
        and all(weights[row] > problem.capacity for row in reasons.get("capacity", []))
        and all(
            problem.keep_out.contains(shapely.Point(point).buffer(0.999 * problem.radius_m))
            for point in deep[:200]
        )
    )


def _curve_holds(problem, placement):
    if not len(curve := np.array(placement.coverage_curve)):
        return False
    at_fleet = curve[min(problem.max_uavs, len(curve)) - 1]
    return (
        len(curve) >= len(placement.centers_m)
        and (np.diff(curve) >= 0).all()
        and math.isclose(at_fleet, served(problem, placement), rel_tol=1e-9)
        and curve[-1] <= weights_of(problem).sum() * SLACK
        and (curve <= (problem.capacity or math.inf) * SLACK * np.arange(1, len(curve) + 1)).all()
    )


def _ids_are_kept(problem, placement):
    kept = [k for k in placement.previous if k >= 0]
    wanted = min(len(placement.centers_m), len(problem.previous_m))
    return len(set(kept)) == len(kept) == wanted


def travel_m(previous_m, placement):
    pairs = zip(placement.centers_m, placement.previous, strict=True)
    return sum(math.dist(center, previous_m[k]) for center, k in pairs if k >= 0)


def spanning_tree_count(centers_m, backhaul):
    """The cover's UAVs plus relays spaced along its minimum spanning tree, sites as one node."""
    count = len(centers_m)
    to_site = cdist(centers_m, backhaul.sites_m).min(axis=1)
    hops = np.zeros((count + 1, count + 1))
    hops[:count, :count] = np.ceil(cdist(centers_m, centers_m) / backhaul.range_m)
    hops[:count, count] = 1 + np.ceil((to_site - backhaul.site_range_m).clip(0) / backhaul.range_m)
    return int(minimum_spanning_tree(hops).sum())


def mixed_problem(seed, most_terminals=120):
    """Terminals of some shape, with each limit present or not, in metres as a mission has them."""
    rng = np.random.default_rng(seed)
    radius, count = 300.0, int(rng.integers(1, most_terminals))
    side = radius * rng.uniform(1, 12)
    points = rng.random((count, 2)) * side
    match int(rng.integers(6)):
        case 0:
            points = points[rng.integers(min(count, 4), size=count)] + rng.normal(
                0, 120, (count, 2)
            )
        case 1:
            points[:, 1] = 0
        case 2:
            points = points[rng.integers(min(count, 5), size=count)]
        case 3:
            points = np.round(points / radius) * radius
    weights = [
        None,
        rng.integers(0, 6, count).astype(float),
        rng.lognormal(0, 1, count),
        np.full(count, 0.1),
    ][int(rng.integers(4))]
    limits = {}
    while not limits:
        if rng.random() < 0.5:
            limits["max_uavs"] = int(rng.integers(1, 16))
        if rng.random() < 0.5:
            limits["capacity"] = rng.uniform(1.5, 14) * (
                1 if weights is None else weights.mean() or 1
            )
        if rng.random() < 0.5:
            reach = radius * rng.uniform(0.5, 4)
            sites = rng.uniform(-0.4, 1.4, (int(rng.integers(1, 4)), 2)) * side
            limits["backhaul"] = Backhaul(reach, sites, math.sqrt(reach**2 - 100**2))
        if rng.random() < 0.5:
            zones = []
            for x, y in rng.random((int(rng.integers(1, 4)), 2)) * side:
                width, height = rng.uniform(0.3, 3, 2) * radius
                disk = shapely.Point(x, y).buffer(width, 4)
                ring = disk.buffer(height / 2, 2).difference(disk)
                box = shapely.box(x - width, y - height, x + width, y + height)
                zones.append([disk, ring, box][int(rng.integers(3))])
            limits["keep_out"] = shapely.union_all(zones)
        if rng.random() < 0.3:
            earlier = points[rng.integers(count, size=rng.integers(1, 14))]
            limits["previous_m"] = earlier + rng.normal(0, 150, earlier.shape)
    return Problem(
        points, radius, radius + 0.02, weights, spacing_m=13.0, preferred_spacing_m=30.0, **limits
    )
