"""The page in headless Chromium. Screenshots go to the test's temporary folder."""

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.csv_files import tracker
from tests.support.outside import tool
from tests.web.conftest import MARKUP, TOKEN

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    chromium = tool("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def page(browser):
    page = browser.new_page(viewport={"width": 1366, "height": 900})
    errors, hosts = [], set()
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: hosts.add(request.url.split("/")[2].partition(":")[0]))
    yield page
    page.close()
    assert not errors and hosts == {"127.0.0.1"}


@pytest.mark.parametrize("width", [1366, 375])
def test_an_evening_at_laptop_and_phone_width(month, page, width, tmp_path):
    page.set_viewport_size({"width": width, "height": 900})
    page.goto(month.api.url)
    expect(page.locator("#connection")).to_have_text("Live")
    expect(page.locator("#totals")).to_contain_text("15 Dec 2026")
    expect(page.locator("#files tbody tr").first).to_contain_text("correction.txt")
    expect(page.locator("#problems")).to_contain_text("divisor_change")
    expect(page.locator("#problems")).to_contain_text("files have not all come")

    page.fill("#search", "top 40")
    expect(page.locator("#indices tbody tr")).to_have_count(1)
    page.click("#indices a")
    level = float(month.states()["J200"]["close"]["level"])
    expect(page.locator("#level b")).to_have_text(f"{level:,.2f}")
    expect(page.locator("#readiness")).to_contain_text("overdue Evening of 15 Dec 2026")
    expect(page.locator("#weights tbody tr")).to_have_count(40)
    expect(page.locator("#coming tbody tr").first).to_contain_text("Dec")
    assert page.locator("#chart .level").get_attribute("d").count("L") == 17
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.fill("#search", "")
    page.screenshot(path=tmp_path / "page.png", full_page=True)


def test_a_rejected_line_shows_its_bad_field_and_text_stays_text(month, page):
    page.goto(f"{month.api.url}/#J143")
    expect(page.locator("#problems mark")).to_have_text(MARKUP)
    expect(page.locator("#weights")).to_contain_text(MARKUP)
    assert page.locator("img").count() == 0 and page.title() == "indexfeed"


def test_it_asks_for_the_token_updates_live_and_says_when_it_is_cut_off(service, page):
    service.start("process")
    api = service.start("serve", token=TOKEN).ready()
    page.goto(api.url)
    for token, place, text in (("wrong", "#sign-in", "not accepted"), (TOKEN, "#indices", "No index yet")):
        page.fill("#token", token)
        page.press("#token", "Enter")
        expect(page.locator(place)).to_contain_text(text)
    service.ingest({"a.csv": tracker()})
    expect(page.locator("#coming")).to_contain_text("interim dividend of 2.40 ZAR")
    expect(page.locator("#readiness")).to_contain_text("Failed: tracker_caps, dividend_xd")
    service.ingest({"b.csv": tracker("1.0").replace("J143", "X1")})
    expect(page.locator("#indices tbody tr")).to_have_count(2)
    service.call("withdraw", "b.csv", "--reason", "a slip")
    expect(page.locator("#files")).to_contain_text("withdrawn")
    expect(page.locator("#indices tbody tr")).to_have_count(1)
    api.stop()
    expect(page.locator("#connection")).to_contain_text("figures may be old")
