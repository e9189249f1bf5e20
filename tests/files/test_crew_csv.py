"""The crew sheets as CSV, and a real flight's place in the plan folder."""

import csv
from dataclasses import replace

import pytest
from export_plans import flown, relief_plan, spoke_plan

from mbsplan.errors import MbsplanError
from mbsplan.files.crew_csv import render_crew_sheets
from mbsplan.files.flight_store import save_flight
from mbsplan.files.folder import save_plan
from mbsplan.files.verdict_store import save_verdict


def rows_of(text):
    return list(csv.DictReader(text.splitlines()))


def test_each_site_lists_its_own_launches_and_landings_for_three_days():
    plan = relief_plan(2, hours=72)
    uavs = tuple(replace(uav, site=(uav.id + 1) % 2) for uav in plan.uavs)
    sheets = render_crew_sheets(replace(plan, uavs=uavs))
    assert list(sheets) == ["crew-site-1.csv", "crew-site-2.csv"]
    rows = rows_of(sheets["crew-site-2.csv"])
    # Each aircraft launches every 1,000 s, and is down after 630 s, or 690 s in wind.
    assert [list(row.values())[:8] for row in rows[:4]] == [
        ["T+00:10", "launch", "uav-02", "2", "", "", "1", "2"],
        ["T+08:50", "launch", "uav-04", "4", "", "", "1", "2"],
        ["T+10:40", "land", "uav-02", "2", "T+11:40", "T+16:50", "1", "2"],
        ["T+16:50", "launch", "uav-02", "2", "", "", "2", "2"],
    ]
    assert len(rows) == 2 * 2 * 260
    times_s = [float(row["time_s"]) for row in rows]
    assert times_s == sorted(times_s)
    last = rows[-1]
    assert (last["time"], last["sortie"], last["next_launch"]) == ("T+3d 00:16:00", "260", "")
    assert float(last["pad_lat"]) == uavs[3].pad.lat


def test_a_plan_without_relief_takes_an_earlier_crew_sheet_away(tmp_path, small):
    save_plan(relief_plan(), tmp_path)
    assert (tmp_path / "crew-site-1.csv").exists()
    assert save_plan(small, tmp_path) == ()
    assert not list(tmp_path.glob("crew*"))


def test_the_report_keeps_a_flight_and_a_rehearsal_whichever_came_first(tmp_path, small):
    def shown():
        text = (tmp_path / "report.html").read_text("utf-8")
        return "Flown: 1 check failed" in text, "Passed on the built-in" in text

    flight = replace(flown(small, passed=False), simulator="vehicles")
    save_plan(small, tmp_path)
    save_flight(tmp_path, small, flight)
    assert shown() == (True, False)
    save_verdict(tmp_path, small, flown(small))
    assert shown() == (True, True)
    save_flight(tmp_path, small, flight)
    assert shown() == (True, True)

    other = spoke_plan(2)
    save_plan(other, tmp_path)
    save_verdict(tmp_path, other, flown(other))
    assert shown() == (False, True) and (tmp_path / "flight.json").exists()
    with pytest.raises(MbsplanError, match="another plan than the one flown"):
        save_flight(tmp_path, small, flight)
