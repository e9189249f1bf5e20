"""The live map in a browser while ``fly`` flies. The fleet's clock stands still for each look."""

import logging
import math
import re

import chromium
from chromium import expect

from mbsplan.fleet.operations.api import fly

browser, report = chromium.browser, chromium.report


def test_the_map_follows_fly_and_the_report_gains_the_flight(
    browser, report, world, folder, plan, far, caplog
):
    caplog.set_level(logging.INFO, "mbsplan.fleet")
    page, copter, world.step_s, looks = browser.new_page(), far.copter, 0.25, []
    row = page.locator(f"#aircraft tr[data-uav='{far.uav.id}']")

    def look(state):
        if not looks:
            page.goto(re.search(r"http://\S+", caplog.text)[0])
        expect(row).to_contain_text(state)
        looks.append((page.inner_text("#now-held strong"), row.locator("td").all_inner_texts()))

    def has_flown_for(seconds):
        return lambda: copter.now_s - (copter.launched_s or math.inf) > seconds

    world.when(has_flown_for(1), lambda: look(re.compile("launching|climbing")))
    world.when(lambda: copter._held_s > 10, lambda: look("on station"))
    fly(folder, world.link(copter), only=[far.uav.id], map_port=0)

    (held_before, _), (held, (name, _, battery, height, off_corridor)) = looks
    assert (held_before, held, name.strip()) == ("0", "1", far.uav.name)
    assert (battery, height) == (f"{copter.battery}%", f"{plan.scenario.altitude_m:.0f} m")
    assert float(off_corridor.removesuffix(" m")) < 0.5
    page.close()
    with report(folder / "report.html") as page:
        assert "1 sortie by 1 aircraft" in page.inner_text("#flight")
        assert "As flown by the fleet" in page.inner_text(".replay")
