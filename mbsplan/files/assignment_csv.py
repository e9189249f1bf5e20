"""``assignment.csv``: which station serves each terminal."""

from __future__ import annotations

import re

import numpy as np

from mbsplan.geo.frame import distance_m
from mbsplan.inputs.parsing.text import spreadsheet_safe
from mbsplan.planning.plan import Plan, uav_name
from mbsplan.report import formatting

COLUMNS = (
    *("name", "lat", "lon", "weight"),
    *("uav", "channel", "distance_m", "unserved_reason", "source_row"),
)

_NEEDS_QUOTES = re.compile('[,"\r\n]')


def unserved_reasons(plan: Plan) -> list[str]:
    """For each terminal, why it goes without; empty if it is served."""
    reasons = np.full(len(plan.scenario.terminals), "", object)
    for group in plan.coverage.unserved:
        reasons[list(group.terminals)] = group.reason
    return list(reasons)


def render_assignment(plan: Plan) -> str:
    """One row for each terminal, in the source's order.

    ``uav`` is the station's first aircraft. With relief, a last column names all that hold it.
    """
    terminals, assignment = plan.scenario.terminals, plan.coverage.assignment

    holders = [f",{_quoted(formatting.aircraft_names(s))}" for s in plan.stations]
    holders = [*holders, ","] if plan.scenario.relief else [""] * (len(holders) + 1)
    service = [f",,,{reason}" for reason in unserved_reasons(plan)]
    served = np.flatnonzero(assignment >= 0)
    lat, lon = np.array([(s.lat, s.lon) for s in plan.stations])[assignment[served]].T
    distances_m = distance_m(terminals.lat[served], terminals.lon[served], lat, lon).tolist()
    servers = [f"{uav_name(station.uav_id)},{station.channel}" for station in plan.stations]
    stations = assignment.tolist()
    for index, metres in zip(served.tolist(), distances_m, strict=True):
        service[index] = f"{servers[stations[index]]},{metres:.1f},"
    rows = zip(
        [name and _quoted(spreadsheet_safe(name)) for name in terminals.names],
        *(column.tolist() for column in (terminals.lat, terminals.lon, terminals.weights)),
        service,
        range(1, len(terminals) + 1) if terminals.rows is None else terminals.rows.tolist(),
        [holders[station] for station in stations],  # The last is for the index -1.
        strict=True,
    )
    # The mark makes Excel read the names as UTF-8.
    head = "\ufeff" + ",".join(COLUMNS) + ",aircraft" * plan.scenario.relief + "\r\n"
    return head + "".join(["%s,%.7f,%.7f,%.15g,%s,%d%s\r\n" % row for row in rows])  # noqa: UP031


def _quoted(text: str) -> str:
    """As the csv module would, which is too slow for a million rows."""
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
