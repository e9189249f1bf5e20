"""The turns at one station, and the batteries that they need, against second-by-second counts."""

import math

import numpy as np
import pytest
from flight_cases import scenario

from mbsplan.planning.mission.batteries import batteries_and_chargers
from mbsplan.planning.mission.rota import aircraft_needed, pooled_bound, station_rota
from mbsplan.planning.mission.timing import Times


def times(one_way_s):
    return Times(one_way_s, 0.95 * one_way_s, 1.4 * one_way_s, 2 * one_way_s, 2.5 * one_way_s)


def relief(**options):
    return scenario([(0, 0)], **{"relief": True, "endurance_s": "30min"} | options)


@pytest.mark.parametrize("seed", range(40))
def test_a_rota_leaves_no_gap_and_cuts_no_turnaround(seed):
    rng = np.random.default_rng(seed)
    service, turnaround = int(rng.choice([60, 1500, 4000, 21_600])), int(rng.integers(0, 900))
    overlap = int(rng.choice([0, 10, 60]))
    job = relief(service_time_s=service, turnaround_s=turnaround, overlap_s=overlap)
    slowest = times(rng.uniform(40, 380))
    (count,) = aircraft_needed(np.array([slowest.longest_window_s(job)], float), job)
    fleet = [slowest, *(times(slowest.arrival_s - rng.uniform(0, 20)) for _ in range(count - 1))]
    rota = station_rota(fleet, job)
    spans = []
    for one, hold, launches in zip(fleet, rota.holds_s, rota.launches_s, strict=True):
        assert one.longest_flight_s + hold <= 1440
        assert (np.diff(launches) >= one.longest_flight_s + hold + turnaround).all()
        spans += [
            (at + one.latest_arrival_s, at + one.earliest_arrival_s + hold) for at in launches
        ]
    arrivals, departures = np.array(sorted(spans)).T
    assert arrivals[0] <= 0 and departures[-1] >= service
    assert (departures[:-1] - arrivals[1:] >= overlap).all()
    assert count == 1 or station_rota([slowest] * (count - 1), job) is None


def test_the_pooled_bound_is_the_published_formula():
    job = relief(service_time_s="6h", turnaround_s=180)
    # Each is away for 2.5 one-way times at worst, and waits for 0.45 of one.
    spares = (180 + 295) / (1440 - 295) + (180 + 590) / (1440 - 590) + (180 + 885) / (1440 - 885)
    assert pooled_bound([times(100), times(200), times(300)], job) == 3 + math.ceil(spares) == 7


@pytest.mark.parametrize("seed", range(10))
def test_batteries_are_the_most_that_are_busy_at_once(seed):
    rng = np.random.default_rng(seed)
    charge = int(rng.integers(600, 6000))
    launches = rng.integers(200, 20_000, 40)
    landings = launches + rng.integers(500, 1400, 40)
    job = relief(charge_time_s=charge, turnaround_s=180)
    batteries, chargers = batteries_and_chargers(zip(launches, landings, strict=True), job)
    seconds = np.arange(30_000)[:, None]
    assert batteries == ((launches - 180 <= seconds) & (seconds < landings + charge)).sum(1).max()
    assert 1 <= chargers <= ((landings <= seconds) & (seconds < landings + charge)).sum(1).max()


def test_a_battery_that_flies_once_needs_no_charger():
    job = relief(charge_time_s="1h")
    assert batteries_and_chargers([(0, 1400), (1000, 2400)], job) == (2, 0)
    assert batteries_and_chargers([(0, 1400), (1000, 2400), (5180, 6000)], job) == (2, 1)
