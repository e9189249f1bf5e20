"""The best solutions and bounds that a constrained search has found so far."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mbsplan.arrays import Ints
from mbsplan.placement.constrained.context import Cells, SearchContext
from mbsplan.placement.problem import Infeasible, Placement


@dataclass
class Incumbent:
    """Stages update it in place, so that after Ctrl-C it holds all that they had reached."""

    cells: Cells | None = None
    """The fewest cells so far that serve everyone within the capacity and the zones."""
    cell_bound: int = 1
    """No such cells are fewer."""
    weight_bound: float = np.inf
    """The fleet serves no more than this."""
    full: Placement | None = None
    """A placement that serves everyone, though perhaps with more UAVs than the fleet has."""
    fresh: Placement | None = None
    """The best placement that takes no account of an earlier plan, once its search has ended."""
    best: Placement | None = None
    """The best placement so far that meets every constraint."""
    replanning: bool = False
    """Whether ``best`` is by now ranked by how far it moves the earlier plan's stations."""
    failure: Infeasible | None = None
    """Why the latest solution that was given up could not be repaired."""

    def meets_weight_bound(self, context: SearchContext, assignment: Ints) -> bool:
        """Whether the fleet is proven unable to serve more weight than this assignment does."""
        lightest = context.weights[context.weights > 0].min(initial=np.inf)
        gap = self.weight_bound - context.weight(assignment)
        return bool(gap <= min(1e-12 * context.weight(assignment), lightest / 2))
