"""Headless Chromium that can reach nothing but this computer, and helpers for the map."""

import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest

from mbsplan.report.html.page import render_report
from mbsplan.report.scene import Scene

playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
expect = playwright.expect

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome")
FIT_MARGIN_PX = 22


@pytest.fixture(scope="module")
def browser():
    binary = next(filter(None, map(shutil.which, BROWSERS)), None)
    if binary is None:
        pytest.skip("no Chromium on PATH")
    expect.set_options(timeout=30_000)
    with playwright.sync_playwright() as driver:
        no_names = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        yield driver.chromium.launch(executable_path=binary, args=[no_names])


@pytest.fixture
def report(browser, tmp_path):
    """Open a plan's report. It must log nothing and, while offline, ask for nothing."""

    @contextmanager
    def opened(plan, verdict=None, *, offline=True, **device):
        """``plan`` may also be the path of a report that is already written."""
        path, troubles = tmp_path / "report.html", []
        if isinstance(plan, Path):
            path = plan
        else:
            path.write_text(render_report(Scene(plan), verdict), "utf-8")
        device = {"viewport": {"width": 1280, "height": 1000}} | device
        with browser.new_context(offline=offline, **device) as context:
            page = context.new_page()
            page.on("console", lambda message: troubles.append(message.text))
            page.on("pageerror", lambda error: troubles.append(str(error)))
            if offline:
                page.on("request", lambda request: troubles.append(request.url))
            page.goto(path.as_uri())
            yield page
            settle(page)
        assert troubles == [path.as_uri()] * offline

    return opened


def settle(page):
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")


def picture(page):
    settle(page)
    return page.evaluate("document.getElementById('map-canvas').toDataURL()")


def tip_at(page, east_m, north_m, span_m=2000):
    """Point at a place by its metres from the map's middle. A map of four spokes spans 2,000 m."""
    canvas = page.locator("#map-canvas")
    box = canvas.bounding_box()
    scale = (min(box["width"], box["height"]) - 2 * FIT_MARGIN_PX) / span_m
    x, y = box["width"] / 2 + east_m * scale, box["height"] / 2 - north_m * scale
    canvas.hover(position={"x": x, "y": y})
    return page.inner_text("#tip") if page.is_visible("#tip") else ""
