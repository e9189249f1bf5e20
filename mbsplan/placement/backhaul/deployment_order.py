"""The order in which to deploy linked stations so that the weight served grows fastest."""

from __future__ import annotations

import heapq
from collections.abc import Sequence

import numpy as np

from mbsplan.arrays import Floats, Ints


def best_first(weights: Floats, uplinks: Sequence[int] = ()) -> Ints:
    """Every station comes after its uplink.

    This is Horn's rule: the run with the most weight per station joins the end of its uplink's.
    """
    if not uplinks:
        return np.argsort(-weights, kind="stable")
    sites = len(weights)
    total, size = [*weights.tolist(), 0.0], [1] * (sites + 1)
    head, last, following = list(range(sites + 1)), list(range(sites + 1)), [-1] * (sites + 1)
    heap = [(-total[run], run, 1) for run in range(sites)]
    heapq.heapify(heap)
    while heap:
        _, run, length = heapq.heappop(heap)
        if length != size[run]:
            continue
        parent = uplinks[run] if uplinks[run] >= 0 else sites
        while head[parent] != parent:
            head[parent] = head[head[parent]]
            parent = head[parent]
        head[run], following[last[parent]], last[parent] = parent, run, last[run]
        total[parent] += total[run]
        size[parent] += size[run]
        if parent != sites:
            heapq.heappush(heap, (-total[parent] / size[parent], parent, size[parent]))
    order = [sites]
    while following[order[-1]] >= 0:
        order.append(following[order[-1]])
    return np.array(order[1:], np.int64)
