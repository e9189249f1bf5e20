"""``assignment.csv``: which station serves each terminal."""

from __future__ import annotations

import csv
import io

import numpy as np

from mbsplan.geo.frame import distance_m
from mbsplan.inputs.parsing.text import spreadsheet_safe
from mbsplan.planning.plan import Plan, uav_name
from mbsplan.report import formatting

COLUMNS = (
    *("name", "lat", "lon", "weight"),
    *("uav", "channel", "distance_m", "unserved_reason", "source_row"),
)


def unserved_reasons(plan: Plan) -> dict[int, str]:
    """Why each terminal that goes without does so, by its index."""
    return {index: group.reason for group in plan.coverage.unserved for index in group.terminals}


def render_assignment(plan: Plan) -> str:
    """One row for each terminal, in the source's order.

    ``uav`` is the station's first aircraft. With relief, a last column names all that hold it.
    """
    terminals, assignment = plan.scenario.terminals, plan.coverage.assignment
    lat, lon = np.array([(station.lat, station.lon) for station in plan.stations])[assignment].T
    distances = distance_m(terminals.lat, terminals.lon, lat, lon).tolist()
    servers = [(uav_name(station.uav_id), station.channel) for station in plan.stations]
    relief = plan.scenario.relief
    holders = [*map(formatting.aircraft_names, plan.stations), ""]  # The last is for index -1.
    reasons = unserved_reasons(plan)
    rows = range(1, len(terminals) + 1) if terminals.rows is None else terminals.rows.tolist()

    # The mark makes Excel read the names as UTF-8.
    text = io.StringIO(newline="")
    text.write("\ufeff")
    writer = csv.writer(text)
    writer.writerow((*COLUMNS, *["aircraft"] * relief))
    columns = (a.tolist() for a in (terminals.lat, terminals.lon, terminals.weights, assignment))
    for index, (name, y, x, weight, station) in enumerate(
        zip(terminals.names, *columns, strict=True)
    ):
        service: tuple[object, ...] = ("", "", "", reasons.get(index, ""))
        if station >= 0:
            service = (*servers[station], f"{distances[index]:.1f}", "")
        terminal = spreadsheet_safe(name), f"{y:.7f}", f"{x:.7f}", f"{weight:.15g}"
        writer.writerow((*terminal, *service, rows[index], *[holders[station]] * relief))
    return text.getvalue()
