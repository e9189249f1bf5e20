"""Writing a plan folder and using its report, at 100,000 terminals and at 80.

    python benchmarks/report.py

It needs playwright, and Chromium on PATH.
"""

import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

import mbsplan
from mbsplan.inputs.terminals import Terminals

TARGETS = {"write the folder": 3.0, "open the report": 2.0, "redraw the map": 0.1}
"""Seconds, at 100,000 terminals."""

RUNS = 5

# Reading a pixel back makes the browser finish the drawing.
REDRAW = """async (key) => {
    const canvas = document.getElementById("map-canvas"), start = performance.now();
    canvas.dispatchEvent(new KeyboardEvent("keydown", { key }));
    await new Promise(requestAnimationFrame);
    await createImageBitmap(canvas, 0, 0, 1, 1);
    return (performance.now() - start) / 1000;
}"""


def seconds(action, *arguments):
    times = []
    for _ in range(RUNS):
        start = time.perf_counter()
        action(*arguments)
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def measure(count, page, folder):
    lat, lon = np.random.default_rng(1).uniform(-0.014, 0.014, (2, count))
    terminals = Terminals(lat, lon + 30, names=[f"House {k}" for k in range(count)])
    plan = mbsplan.make_plan(mbsplan.load_scenario(terminals, radius_m=500, method="spiral"))
    return (
        seconds(mbsplan.save_plan, plan, folder),
        seconds(page.goto, (folder / "report.html").as_uri()),
        statistics.median(page.evaluate(REDRAW, key) for key in ["ArrowLeft", "ArrowRight"] * RUNS),
    )


def main():
    if not (binary := shutil.which("chromium") or shutil.which("google-chrome")):
        sys.exit("no Chromium on PATH")
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=binary)
        page = browser.new_page(offline=True, viewport={"width": 1280, "height": 900})
        small, large = (measure(count, page, Path(scratch, str(count))) for count in (80, 100_000))
    print("| step | 100,000 terminals | target | baseline: 80 terminals |\n|---|---|---|---|")
    for (step, target_s), large_s, small_s in zip(TARGETS.items(), large, small, strict=True):
        print(f"| {step} | {large_s:.3f} s | {target_s:g} s | {small_s:.3f} s |")
    return int(any(found > target for found, target in zip(large, TARGETS.values(), strict=True)))


if __name__ == "__main__":
    sys.exit(main())
