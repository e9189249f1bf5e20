"""``assignment.csv``: which station serves each terminal."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable

import numpy as np

from mbsplan.geo.frame import distance_m
from mbsplan.inputs.parsing.text import spreadsheet_safe
from mbsplan.planning.plan import Plan, uav_name
from mbsplan.report import formatting


def unserved_reasons(plan: Plan) -> list[str]:
    """For each terminal, why it goes without; empty if it is served."""
    reasons = np.full(len(plan.scenario.terminals), "", object)
    for group in plan.coverage.unserved:
        reasons[list(group.terminals)] = group.reason
    return list(reasons)


def render_assignment(plan: Plan) -> str:
    """One row for each terminal, in the source's order. It is built by columns, for speed.

    ``uav`` is the station's first aircraft. With relief, a last column names all that hold it.
    """
    terminals, assignment = plan.scenario.terminals, plan.coverage.assignment

    def by_station(texts: Iterable[object]) -> list[str]:
        labels = np.array([*map(str, texts), ""], object)  # The last is for the index -1.
        return list(labels[assignment])

    served = np.flatnonzero(assignment >= 0)
    lat, lon = np.array([(s.lat, s.lon) for s in plan.stations])[assignment[served]].T
    distances = np.full(len(terminals), "", object)
    distances_m = distance_m(terminals.lat[served], terminals.lon[served], lat, lon)
    distances[served] = [f"{metres:.1f}" for metres in distances_m.tolist()]
    columns: dict[str, Iterable[object]] = {
        "name": (name and spreadsheet_safe(name) for name in terminals.names),
        "lat": map("{:.7f}".format, terminals.lat.tolist()),
        "lon": map("{:.7f}".format, terminals.lon.tolist()),
        "weight": map("{:.15g}".format, terminals.weights.tolist()),
        "uav": by_station(uav_name(station.uav_id) for station in plan.stations),
        "channel": by_station(station.channel for station in plan.stations),
        "distance_m": list(distances),
        "unserved_reason": unserved_reasons(plan),
        "source_row": range(1, len(terminals) + 1)
        if terminals.rows is None
        else terminals.rows.tolist(),
    }
    if plan.scenario.relief:
        columns["aircraft"] = by_station(map(formatting.aircraft_names, plan.stations))

    # The mark makes Excel read the names as UTF-8.
    text = io.StringIO(newline="")
    text.write("\ufeff")
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows(zip(*columns.values(), strict=True))
    return text.getvalue()
