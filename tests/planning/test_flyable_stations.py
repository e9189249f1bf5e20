"""What happens to a station that turns out not to be flyable."""

from dataclasses import replace

import pytest
from flight_cases import least_gap_m, metres, scenario

from mbsplan import MbsplanError, make_plan, plan_coverage
from mbsplan.planning import flyable_stations
from mbsplan.planning.routing.approach import NoRoute
from mbsplan.planning.stations.drop_stations import without_stations


def closing(monkeypatch, is_closed):
    """Routing finds no corridor to the stations that ``is_closed`` picks by their position."""
    find_flights, calls = flyable_stations.find_flights, []

    def find(job, area, coverage, *rest):
        flights = find_flights(job, area, coverage, *rest)
        calls.append(coverage)
        failure = NoRoute("corridor", MbsplanError("found no corridor"))
        closed = [s.uav_id for s in coverage.stations if is_closed(*metres(s.lat, s.lon)[0])]
        return replace(flights, unrouted=dict.fromkeys(closed, failure))

    monkeypatch.setattr(flyable_stations, "find_flights", find)
    return calls


def test_the_search_runs_again_without_it(monkeypatch):
    calls = closing(monkeypatch, lambda east, north: abs(east - 1000) < 20 and abs(north) < 20)
    plan = make_plan(scenario([(1000, 0), (0, 900)]))
    assert len(calls) == 2 and not plan.coverage.unserved
    assert plan.coverage.optimal and least_gap_m(plan) >= 13


@pytest.mark.parametrize("radius_m", [30, 200])
def test_if_no_search_helps_it_is_refused_or_with_partial_left_out(monkeypatch, radius_m):
    closing(monkeypatch, lambda east, _north: east > 500)
    with pytest.raises(MbsplanError, match="found no corridor"):
        make_plan(scenario([(1000, 0), (0, 900)], radius_m=radius_m))
    plan = make_plan(scenario([(1000, 0), (0, 900)], radius_m=radius_m, partial=True))
    assert [(group.reason, group.terminals) for group in plan.coverage.unserved] == [
        ("corridor", (0,))
    ]
    assert len(plan.uavs) == 1 and not plan.coverage.optimal


def test_ctrl_c_during_a_retry_keeps_the_best_so_far(monkeypatch):
    def is_closed(east, _north):
        if len(calls) > 1:
            raise KeyboardInterrupt
        return east > 500

    calls = closing(monkeypatch, is_closed)
    plan = make_plan(scenario([(1000, 0), (0, 900)], partial=True))
    assert len(calls) == 2 and plan.coverage.assignment.tolist() == [-1, 0]


def test_a_lost_relay_takes_its_chain_with_it():
    coverage = plan_coverage(scenario([(2000, 0), (0, 300)], backhaul_range_m=500, method="best"))
    near = coverage.stations[coverage.assignment[1]]
    relay = next(k for k, s in enumerate(coverage.stations) if metres(s.lat, s.lon)[0, 0] > 800)
    left = without_stations(coverage, {relay: "steep"})
    assert left.stations == (near,) and left.assignment.tolist() == [-1, 0]
    assert [(group.reason, group.terminals) for group in left.unserved] == [("steep", (0,))]
