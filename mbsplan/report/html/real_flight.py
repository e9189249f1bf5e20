"""What came of ``fly``: the service that was delivered, and the checks on the real tracks."""

from __future__ import annotations

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.errors import counted
from mbsplan.planning.checks.verdict import Verdict
from mbsplan.report import formatting
from mbsplan.report.html.chart import Axis, chart, curve, level, patch
from mbsplan.report.html.details import check_list
from mbsplan.report.html.markup import Content, Html, key, section, tag
from mbsplan.report.scene import Scene


def real_flight(scene: Scene, flight: Verdict | None) -> Html | None:
    if flight is None:
        return None
    aircraft = len({track.uav_id for track in flight.tracks})
    lead = "No aircraft left its pad."
    if flight.tracks:
        lead = f"{counted(len(flight.tracks), 'sortie')} by {aircraft:,} aircraft"
        lead += ", checked from their telemetry by the same rules as verify uses. "
        # No firmware is named: the built-in simulator would be named as ArduCopter too.
        lead += "They are the vehicles that fly was connected to, whether real or simulated."
    return section(
        "flight",
        "Service delivered",
        lead,
        _service_chart(scene, flight),
        check_list(flight.checks),
    )


def served_over_time(scene: Scene, flight: Verdict) -> tuple[Floats, Floats]:
    """The times at which it changes, and the share of the weight served from each of them on.

    A station serves while it is held, and so is every station that carries its backhaul.
    """
    spans = [
        (scene.station_index[t.uav_id], t.on_station_s) for t in flight.tracks if t.on_station_s
    ]
    times_s = np.unique([0.0, *(time_s for _, span in spans for time_s in span)])
    is_held = np.zeros((len(scene.stations), len(times_s)), bool)
    for station, span in spans:
        is_held[station, slice(*np.searchsorted(times_s, span))] = True
    is_serving = is_held.copy()
    for station in range(len(is_held)):
        hop = scene.next_hops[station]
        for _ in is_held:  # No chain is longer than this.
            if hop is None:
                break
            is_serving[station] &= is_held[hop]
            hop = scene.next_hops[hop]
    assignment, weights = scene.coverage.assignment, scene.counted_weights
    loads = np.bincount(assignment[assignment >= 0], weights[assignment >= 0], len(is_held))
    shares = loads @ is_serving / weights.sum()
    changes = np.r_[True, np.diff(shares) != 0]
    return times_s[changes], shares[changes]


def _service_chart(scene: Scene, flight: Verdict) -> Content:
    ends_s = [track.time_s[-1] for track in flight.tracks if len(track.time_s)]
    if not ends_s:
        return None
    times_s, shares = served_over_time(scene, flight)
    weights = scene.counted_weights
    x = Axis.of_time("Time since the first launch", max(*ends_s, times_s[-1], 1))
    what = "Weight" if (weights != 1).any() else "Terminals"
    y = Axis(f"{what} served", 0, 105, 25, "{:.0f}%".format)
    corners = np.r_[np.repeat(times_s, 2), x.high, x.high], np.r_[0, np.repeat(100 * shares, 2), 0]
    promised = 100 * weights[scene.coverage.assignment >= 0].sum() / weights.sum()
    shapes = [curve("polygon.served", x, y, *corners), level("limit", y, promised)]
    legend = key(
        (patch("served"), "Their station was held"),
        (tag("path.limit", d="M1 7h24"), f"As planned: {formatting.share(promised, 100)}"),
    )
    return chart(x, y, 160, "The share served over time", shapes), legend
