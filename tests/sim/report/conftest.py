import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

from sim.report.page import write_report


@pytest.fixture(scope="module")
def browser():
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    executable = next(found, None)
    if executable is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=executable, args=["--enable-unsafe-swiftshader"]
        )


@pytest.fixture
def show(browser, tmp_path):
    """Opens a report, and afterwards checks that it raised no error and asked for nothing."""
    page = browser.new_page()
    path = tmp_path / "report.html"
    problems = []
    page.on("console", lambda entry: entry.type == "error" and problems.append(entry.text))
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("request", lambda r: r.url == path.as_uri() or problems.append(r.url))

    def open_report(summary, log, world=None, width=1200, script=""):
        write_report(path, summary, log, world)
        page.set_viewport_size({"width": width, "height": 800})
        page.add_init_script(script)
        page.goto(path.as_uri(), wait_until="commit")
        page.wait_for_selector("body[data-drawn]", timeout=120_000)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        return page

    yield open_report
    page.close()
    assert problems == []
