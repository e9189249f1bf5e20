"""A small relief plan, and test copters whose batteries a crew swaps."""

import math
from itertools import pairwise

import pytest
from fleet_copter import METRES_PER_DEGREE, Copter
from fleet_plans import HOME, offset

from mbsplan.files.folder import save_plan
from mbsplan.files.scenario_file import load_scenario
from mbsplan.fleet.operations.api import fly
from mbsplan.fleet.results import FleetError
from mbsplan.planning.planner import make_plan

RADIUS_M, ALTITUDE_M = 40, 35
TERMINALS_M = ((0, 100), (0, -100))
PEOPLE = (120, 30)
"""At each station's one terminal."""


def write_rota(root, stations=1, **options):
    """Two aircraft for each station, which fly four sorties between them."""
    places = [offset(*place) for place in TERMINALS_M[:stations]]
    rows = "".join(f"{lat},{lon},{n}\n" for (lat, lon), n in zip(places, PEOPLE, strict=False))
    (root / "terminals.csv").write_text("lat,lon,weight\n" + rows)
    settings = {"endurance_s": 480, "turnaround_s": 90, "service_time_s": 950} | options
    scenario = load_scenario(
        root / "terminals.csv",
        radius_m=RADIUS_M,
        altitude_m=ALTITUDE_M,
        homes=f"{HOME[0]},{HOME[1]},488",
        relief=True,
        **settings,
    )
    save_plan(make_plan(scenario), root / "plan")
    return root / "plan"


class SwappedCopter(Copter):
    """It flies at about ArduCopter's pace, and keeps its own record of what it did."""

    def __init__(self, uav):
        super().__init__(10 + uav.id, uav.pad.lat, uav.pad.lon)
        self.uav = uav
        self.swap_s = lambda: 30
        """From a landing until the power is back; None leaves the battery in."""
        self.after_swap = lambda: None
        self.armed_s, self.landed_s, self.booted_s, self.holds_s = [], [], [], []
        self._off_s = self._on_s = None

    def speed_m_s(self, item):
        return {22: 1.5, 21: 0.8}.get(item.command, 7)

    @property
    def is_off(self):
        return self._off_s is not None and self._off_s <= self.now_s

    @property
    def is_holding(self):
        """Whether it is at the stations' height, with a terminal within its radius."""
        if abs(self.height_m - ALTITUDE_M) > 3:
            return False
        east_m = (self.lon - HOME[1]) * METRES_PER_DEGREE * math.cos(math.radians(self.lat))
        north_m = (self.lat - HOME[0]) * METRES_PER_DEGREE
        return any(math.dist((east_m, north_m), place) < RADIUS_M for place in TERMINALS_M)

    def switch_off(self, for_s, after_s=0):
        self._off_s, self._on_s = self.now_s + after_s, self.now_s + for_s

    def hear(self, data):
        if not self.is_off:
            super().hear(data)

    def tick(self, ground_s):
        was_holding, was_flying = self.is_holding, len(self.armed_s) > len(self.landed_s)
        frames = super().tick(ground_s)
        if self.is_holding:
            self.holds_s += [[self.now_s, self.now_s]] * (not was_holding)
            self.holds_s[-1][1] = self.now_s
        if self.armed and not was_flying:
            self.armed_s.append(self.now_s)
        elif was_flying and not self.armed:
            self.landed_s.append(self.now_s)
            if (swap_s := self.swap_s()) is not None:
                self.switch_off(swap_s, after_s=5)
        if self.is_off and self.now_s >= self._on_s:
            self._off_s, self.failsafe, self.battery = None, False, 100
            self.reboot()
            self.booted_s.append(self.now_s)
            self.after_swap()
        return [] if self.is_off else frames


def true_gaps(copters):
    """By the copters' own records: when none of them held, counted from the first arming."""
    zero_s = min(copter.armed_s[0] for copter in copters if copter.armed_s)
    holds = sorted(hold for copter in copters for hold in copter.holds_s)
    ends = [max(hold[1] for hold in holds[: n + 1]) for n in range(len(holds))]
    return [
        (end_s - zero_s, after[0] - zero_s)
        for end_s, (_, after) in zip(ends, pairwise(holds), strict=False)
        if after[0] > end_s
    ]


def failed(site, **options):
    with pytest.raises(FleetError) as caught:
        fly(site.folder, site.link, **options)
    return caught.value


def assert_all_home(site):
    for copter in site.copters:
        assert not copter.armed
        assert (copter.lat, copter.lon) == pytest.approx((copter.uav.pad.lat, copter.uav.pad.lon))
        for landed_s, armed_s in zip(copter.landed_s, copter.armed_s[1:], strict=False):
            assert armed_s - landed_s >= site.plan.scenario.turnaround_s - 1


def assert_gaps_as_they_were(flight, copters, count=1):
    true = true_gaps(copters)
    assert len(true) == count
    assert [(gap.start_s, gap.end_s) for gap in flight.gaps] == [
        pytest.approx(gap, abs=2.5) for gap in true
    ]
