"""The page in headless Chromium. Screenshots go to the test's temporary folder."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.csv_files import tracker
from tests.support.evenings import MONDAY, TUESDAY
from tests.web.conftest import MARKUP, TOKEN


@pytest.mark.parametrize("width", [1366, 375])
def test_an_evening_at_laptop_and_phone_width(month, page, width, tmp_path):
    page.set_viewport_size({"width": width, "height": 900})
    page.goto(month.start("serve", clock="2026-12-17T20:30").ready().url)
    expect(page.locator("#connection")).to_have_text("Live")
    expect(page.locator("#verdict")).to_contain_text("Not safe to trade on")
    expect(page.locator("#corrections")).to_contain_text("correction.txt stands")
    assert page.locator("main > :visible").evaluate_all("all => all.map(e => e.id)")[:2] == ["verdict", "corrected"]
    expect(page.locator("#files tbody tr").first).to_contain_text("correction.txt")
    expect(page.locator("#problems")).to_contain_text("divisor_change")
    expect(page.locator("#verdict")).to_contain_text("Lacking all DF Core files")

    page.fill("#search", "top 40")
    expect(page.locator("#indices tbody tr")).to_have_count(1)
    page.click("#indices a")
    level = float(month.states()["J200"]["close"]["level"])
    expect(page.locator("#level b")).to_have_text(f"{level:,.2f}")
    expect(page.locator("#readiness")).to_contain_text(re.compile("^overdue .* The figures below are of 15 Dec 2026"))
    expect(page.locator("#weights tbody tr")).to_have_count(40)
    expect(page.locator("#weights thead")).to_contain_text("Open 17 Dec")
    assert all(page.locator("#weights td.ticker").all_text_contents())
    expect(page.locator("#tomorrow h3")).to_contain_text("17 Dec")
    expect(page.locator("#later tbody tr").first).to_contain_text("Dec")
    expect(page.locator("#movers h3")).to_contain_text("points on 15 Dec")
    assert page.locator("#chart .level").get_attribute("d").count("L") == 17
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.fill("#search", "")
    cut = "all => all.filter(e => e.scrollWidth > e.clientWidth + 1).map(e => e.textContent)"
    assert page.locator("td.wide, td.wide a").evaluate_all(cut) == []
    scrolls = (
        "all => all.filter(e => getComputedStyle(e).overflowY === 'auto' && e.scrollHeight > e.clientHeight).length"
    )
    assert bool(page.locator("main *").evaluate_all(scrolls)) == (width > 900)
    page.screenshot(path=tmp_path / "page.png", full_page=True)


def test_search_finds_stocks_the_picker_goes_back_and_lists_are_downloaded(month, page):
    page.goto(f"{month.api.url}/#j200")
    page.fill("#search", "zaaa")
    expect(page.locator("#stocks")).to_contain_text("Aloe Gold")
    page.fill("#as-of", "2026-12-10")
    expect(page.locator("#level")).to_contain_text("Close of 10 Dec 2026")
    with page.expect_download() as download:
        page.get_by_role("button", name="Opening list").click()
    assert download.value.path().read_text().count("J200,2026-12-11,open") == 40
    page.goto(f"{month.api.url}/#J2000")
    expect(page.locator("#detail")).to_contain_text("there is no index J2000; did you mean J200")
    page.click("#detail-head a >> nth=0")
    expect(page.locator("#level")).to_contain_text("Close of 15 Dec 2026")


@pytest.mark.scenarios
def test_the_verdict_goes_from_waiting_to_ready_and_a_dummy_line_is_marked(service, page):
    yesterday, tonight = MONDAY, TUESDAY
    service.set_clock("2026-12-08")
    service.start("process")
    page.goto(service.start("serve").ready().url)
    service.ingest({"a": yesterday.whole(), "b": tonight.close()})
    expect(page.locator("#verdict")).to_contain_text("Not yet")
    service.ingest(
        {
            "c": tonight.members()
            + tonight.divisor()
            + tonight.opening([50], isin="DUMMY0000001")
            + tonight.opening([30, 20])
        }
    )
    expect(page.locator("#verdict h2")).to_have_text("Ready to trade on")
    expect(page.locator("#weights")).to_contain_text("dummy line")


def test_a_rejected_line_shows_its_bad_field_and_text_stays_text(month, page):
    page.goto(f"{month.api.url}/#J143")
    expect(page.locator("#problems mark")).to_have_text(MARKUP)
    expect(page.locator("#weights")).to_contain_text(MARKUP)
    assert page.locator("img").count() == 0 and page.title() == "indexfeed"


@pytest.mark.scenarios
def test_it_asks_for_the_token_updates_live_and_says_when_it_is_cut_off(service, page):
    service.start("process")
    api = service.start("serve", token=TOKEN).ready()
    page.goto(api.url)
    page.fill("#token", TOKEN.replace("-", "\N{EN DASH}"))
    page.press("#token", "Enter")
    page.reload()
    expect(page.locator("#sign-in")).to_contain_text("a long dash")
    for token, place, text in (
        ("wrong", "#sign-in", re.compile(r"not accepted\.\s*$")),
        (TOKEN, "#indices", "No index yet"),
    ):
        page.fill("#token", token)
        page.press("#token", "Enter")
        expect(page.locator(place)).to_contain_text(text)
    service.ingest({"a.csv": tracker("10.600000")})
    expect(page.locator("#coming")).to_contain_text("interim dividend of 2.40 ZAR")
    expect(page.locator("#readiness")).to_contain_text("Failed: tracker_caps, dividend_xd")
    service.ingest({"b.csv": tracker("1.0").replace("J143", "X1")})
    expect(page.locator("#indices tbody tr")).to_have_count(2)
    service.call("withdraw", "b.csv", "--reason", "a slip")
    expect(page.locator("#files")).to_contain_text("withdrawn")
    expect(page.locator("#indices tbody tr")).to_have_count(1)
    api.stop()
    expect(page.locator("#connection")).to_contain_text("figures may be old")
    expect(page.locator("#verdict")).to_contain_text("Not known")
