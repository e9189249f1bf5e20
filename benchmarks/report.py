"""Writing a plan folder and using its report, and the live map with 60 aircraft.

    python benchmarks/report.py

Times are CPU times. It needs playwright, and Chromium on PATH.
"""

import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright
from support import print_table

import mbsplan
from mbsplan.inputs.terminals import Terminals
from mbsplan.report.live.server import LiveMap
from mbsplan.report.live.snapshot import LiveAircraft, Snapshot
from mbsplan.report.scene import Scene

MISSIONS = Path(__file__).parent.parent / "missions"
KEYS = ["ArrowLeft", "ArrowRight"] * 3
MOST_MB = 10
LIVE_UPDATES = 15

# Reading a pixel back makes the browser finish the drawing.
REDRAW = """async (key) => {
    const canvas = document.getElementById("map-canvas");
    canvas.dispatchEvent(new KeyboardEvent("keydown", { key }));
    await new Promise(requestAnimationFrame);
    await createImageBitmap(canvas, 0, 0, 1, 1);
}"""

SHOWN = """async (time) => {
    while (document.querySelector("#now-clock strong").textContent !== time) {
        await new Promise((done) => setTimeout(done, 20));
    }
    await new Promise(requestAnimationFrame);
    await createImageBitmap(document.getElementById("map-canvas"), 0, 0, 1, 1);
}"""


def scatter(count, side_deg, **options):
    lat, lon = np.random.default_rng(1).uniform(-side_deg / 2, side_deg / 2, (2, count))
    return mbsplan.load_scenario(Terminals(lat, lon + 30), method="spiral", **options)


def population(side):
    """A grid of cells 10 m wide, each with a weight."""
    lat, lon = np.indices((side, side)).reshape(2, -1) * 9e-5
    weights = np.random.default_rng(1).lognormal(0, 1, len(lat))
    return mbsplan.load_scenario(Terminals(lat, lon + 30, weights), radius_m=500, max_uavs=10)


SCENARIOS = {
    "80 terminals": lambda: mbsplan.load_scenario(MISSIONS / "paper.toml"),
    "hills": lambda: mbsplan.load_scenario(MISSIONS / "hills.toml"),
    "3 days of relief": lambda: mbsplan.load_scenario(
        MISSIONS / "paper.toml", relief=True, service_time_s="3d"
    ),
    "a large fleet": lambda: scatter(950, 0.061, radius_m=300, endurance_s="3h"),
    "a million terminals": lambda: population(1000),
}


def cpu_s(action, *arguments):
    start = time.process_time()
    action(*arguments)
    return time.process_time() - start


def page_cpu_s(page, action, *arguments):
    """Of the page's own thread, which is the one that a reader waits for."""
    tools = page.context.new_cdp_session(page)
    tools.send("Performance.enable", {"timeDomain": "threadTicks"})
    action(*arguments)
    metrics = {m["name"]: m["value"] for m in tools.send("Performance.getMetrics")["metrics"]}
    tools.detach()
    return metrics["TaskDuration"]


def measure(plan, page, folder):
    """Seconds to write the folder and, of that, for the margin; megabytes; seconds in the page."""
    write_s, report = cpu_s(mbsplan.save_plan, plan, folder), folder / "report.html"
    page.goto("about:blank")
    return (
        write_s,
        cpu_s(lambda scene: scene.signal, Scene(plan)),
        report.stat().st_size / 1e6,
        page_cpu_s(page, page.goto, report.as_uri()),
        statistics.median(page_cpu_s(page, page.evaluate, REDRAW, key) for key in KEYS),
    )


def follow(plan, count, page):
    """Milliseconds for each update, in the server and the page, with ``count`` aircraft flying."""
    server_s, page_s = [], []
    with LiveMap(Scene(plan)) as live:
        page.goto(live.url)
        for step in range(1, LIVE_UPDATES + 1):
            aircraft = []
            for uav in plan.uavs[:count]:
                ends = [(at.lat, at.lon) for at in (uav.pad, plan.hover_point_of(uav))]
                lat, lon = np.average(ends, 0, [LIVE_UPDATES - step, step])
                aircraft.append(LiveAircraft(uav.id, "outbound", lat, lon, 50, 90, 0.3, True))

            def update(snapshot):
                live.show(snapshot)
                page.evaluate(SHOWN, f"T+00:{snapshot.time_s:02d}")

            page_s.append(page_cpu_s(page, update, Snapshot(step, tuple(aircraft))))
            server_s.append(cpu_s(live.state))
    return [f"{1000 * statistics.median(times_s):.1f}" for times_s in (server_s, page_s)]


def main():
    if not (binary := shutil.which("chromium") or shutil.which("google-chrome")):
        sys.exit("no Chromium on PATH")
    plans = {name: mbsplan.make_plan(scenario()) for name, scenario in SCENARIOS.items()}
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=binary)
        size = {"width": 1280, "height": 900}
        page = browser.new_page(offline=True, viewport=size)
        rows = {name: measure(plan, page, Path(scratch, name)) for name, plan in plans.items()}
        page = browser.new_page(viewport=size)
        live = [(count, *follow(plans["a large fleet"], count, page)) for count in (1, 60)]
    print_table(
        ["plan", "UAVs", "write (s)", "the margin (s)", "report (MB)", "open (s)", "redraw (s)"],
        ([name, len(plans[name].uavs), *(f"{x:.2f}" for x in row)] for name, row in rows.items()),
    )
    print_table(["aircraft on the live map", "server (ms an update)", "page (ms)"], live)
    return int(any(row[2] > MOST_MB for row in rows.values()))


if __name__ == "__main__":
    sys.exit(main())
