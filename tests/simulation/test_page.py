"""A study's report, in a browser."""

from dataclasses import replace

import browser

from ratewise import Limits, simulate
from ratewise.simulation.scenarios import SCENARIOS


def test_the_report_draws_offline_and_shows_names_as_text(tmp_path, unavailable):
    name = "a <b>bold</b> & 'odd' name"
    study = simulate(
        market=replace(SCENARIOS["launch"], name=name, periods=6),
        policies={name: "adaptive", "fixed": "fixed"},
        runs=3,
        limits=Limits(capital=500),
        workers=1,
    )
    study.write_report(tmp_path / "report.html")
    with browser.chromium(unavailable) as chromium:
        page, problems = browser.open_page(
            chromium, (tmp_path / "report.html").as_uri(), viewport=browser.PHONE
        )
        browser.wait_for_charts(page)
        assert page.inner_text("h1") == f"{name}: 3 simulated runs of 6 periods"
        assert page.locator(".legendtext").first.text_content() == name
        assert page.locator("th").all_inner_texts()[-1] == "Ruined"
        assert page.locator(".chart.js-plotly-plot").count() == 6
        assert page.locator("path.box").count() == 6
        assert not browser.overflows(page)
        assert problems == []
