import shutil

import pytest
from playwright.sync_api import sync_playwright

from support.roads import changed, day, deliver, hours, site, workspace

NAME = "</script><img src=x onerror=alert(1)> & co"


@pytest.fixture
def opened():
    """Opens a workspace's report, and afterwards fails on any error or request."""
    chromium = shutil.which("chromium") or shutil.which("google-chrome")
    if not chromium:
        pytest.skip("needs Chromium on the PATH")
    troubles = []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.on(
            "console", lambda message: message.type == "error" and troubles.append(message.text)
        )
        page.on("pageerror", lambda error: troubles.append(error))
        page.on("dialog", lambda dialog: troubles.append(dialog.message))
        page.on("request", lambda r: r.is_navigation_request() or troubles.append(r.url))

        def open_report(made):
            page.goto((made.latest / "report.html").as_uri())
            page.wait_for_selector("body:not(:has([data-chart]:not(.js-plotly-plot)))")
            return page

        yield open_report
    assert troubles == []


def test_the_demos_report_draws_its_charts_and_says_that_it_is_simulated(demo_run, opened):
    page = opened(demo_run)
    assert page.locator("[data-chart=split] .point").count() > 500
    assert page.locator("[data-chart=series] .scatterlayer .js-fill").count() == 2
    assert page.locator("[data-chart=residuals] image").count() == 2
    text = page.inner_text("body")
    for words in ("simulated", "Drift", "Outage", "imputed 100%", "Constant shares", "adopted"):
        assert words in text
    assert "Observed − predicted (veh/h)" in page.text_content("[data-chart=residuals]")


def test_the_report_of_real_sites_says_that_it_is_in_sample(m42_run, opened):
    page = opened(m42_run)
    assert page.locator(".js-plotly-plot").count() == 6
    assert page.inner_text("body").count("are in sample") == 2


def test_the_worst_site_comes_first_and_users_text_stays_text(nightly, tmp_path, opened):
    config = site("fine") + site("gap", "g") + site("none", "n", name=f'"{NAME}"', entry='"<b>"')
    config += f'[[exclude]]\nsite = "fine"\nstart = 2025-06-02T20:00:00\nreason = \'"{NAME}\''
    made = workspace(tmp_path, config)
    deliver(made, "counts.csv", day(0), changed(day(0, "g"), hours(18, 24), vehicles=None))
    nightly(made)
    page = opened(made)
    assert page.locator(".overview a").all_inner_texts() == [NAME, "gap", "fine"]
    assert page.locator(".calendar div").last.get_attribute("title") == f'"{NAME}'
    assert page.locator("img").count() == 0
