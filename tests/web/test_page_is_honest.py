"""The page is green only when it knows, shows what was asked for, and keeps a person's place."""

import re
import shutil

import pytest
from playwright.sync_api import expect

from indexfeed.local_kafka.broker import LocalKafka
from tests.support.browser import PHONE
from tests.support.evenings import MONDAY, TUESDAY, Evening
from tests.support.market import A, B, C, Night, files_of, row
from tests.support.service import Service, get

GREEN = """() => [...document.querySelectorAll("body *")].filter((e) => e.checkVisibility()
    && getComputedStyle(e).color === "rgb(20, 115, 63)").length"""


def is_green(page):
    expect(page.locator("#verdict h2")).to_have_text("Ready to trade on")
    expect(page.locator("#readiness")).to_contain_text("All files are in and agree")
    assert page.evaluate(GREEN) >= 3


def is_in_doubt(page, why):
    expect(page.locator("body")).to_contain_text(why)
    expect(page.locator("#verdict h2")).to_contain_text("Not known")
    expect(page.locator("#connection")).to_be_in_viewport()
    assert page.evaluate(GREEN) == 0 and not re.search(r"\bready\b|agree\.", page.inner_text("main"), re.I)


@pytest.fixture
def monday(service):
    service.set_clock("2026-12-07")
    service.processor = service.start("process")
    service.api = service.start("serve")
    return service


@pytest.mark.scenarios
def test_nothing_is_green_while_a_role_or_the_inbox_is_away_or_a_request_hangs(monday, page):
    watcher = monday.start("watch", scan_seconds=0.5).ready()
    monday.drop({"a": MONDAY.whole()})
    page.set_viewport_size(PHONE)
    page.goto(f"{monday.api.ready().url}/#J200")
    is_green(page)

    page.route("**/timeliness", lambda _: None)
    is_in_doubt(page, "Reconnecting")
    page.unroute("**/timeliness")
    is_green(page)

    shutil.rmtree(monday.inbox)
    is_in_doubt(page, "watch: ")
    monday.inbox.mkdir()
    is_green(page)
    for role, running, why in (
        ("watch", watcher, "no watcher is running"),
        ("process", monday.processor, "no processor"),
    ):
        running.stop()
        is_in_doubt(page, why)
        monday.start(role)
        is_green(page)
    monday.api.stop()
    is_in_doubt(page, "Reconnecting")


@pytest.mark.broker_faults
@pytest.mark.scenarios
def test_nothing_is_green_while_kafka_is_away(tmp_path, page):
    with (kafka := LocalKafka(tmp_path / "kafka", 0)), Service(kafka.address, "jse", tmp_path) as service:
        service.set_clock("2026-12-07")
        service.start("process")
        service.ingest({"a": MONDAY.whole()})
        page.goto(service.start("serve", serve_stale=True).ready().url)
        is_green(page)
        kafka.__exit__()
        is_in_doubt(page, "figures may be old")


@pytest.mark.scenarios
def test_files_that_come_again_or_are_withdrawn_and_what_stays_open_meanwhile(monday, page):
    evening = MONDAY.members() + MONDAY.close() + MONDAY.divisor() + MONDAY.opening()
    monday.ingest({"a": evening, "close": [MONDAY.close()[0][:70], MONDAY.close()[1]]})
    page.goto(monday.api.ready().url)
    page.click("#problems summary:has-text('close line')")
    monday.ingest({"other": MONDAY.forecast(50, "CD", "20261211")})
    expect(page.locator("#files tbody tr")).to_have_count(3)
    expect(page.locator("#problems details[open] summary")).to_be_focused()

    monday.ingest({"close": MONDAY.close()})
    expect(page.locator("#attention")).to_be_hidden()
    assert len(set(re.findall(r"close ([0-9a-f]{12})", page.inner_text("#files")))) == 2
    for name, level in (("first", 1001), ("second", 1002)):
        monday.ingest({name: MONDAY.close(level=level)}, "--wait")
    for name in ("second", "first"):
        monday.call("withdraw", name, "--reason", f"the {name} slip")
    said = page.locator("#corrections > li")
    expect(said).to_contain_text(["first, as “the first slip”", "second, as “the second slip”"])
    expect(said).to_contain_text(["level from 1001 to 1000", "level from 1002 to 1001"])
    assert re.findall(r"(\S+) stands", page.text_content("#corrections")) == ["close"]


@pytest.mark.scenarios
def test_tomorrows_changes_have_figures_and_a_fund_gets_its_orders(monday, page, tmp_path):
    before, after = A.but(float_pct=50), A
    night = Night((before, B, C), (after, B, C), (row("IC", before, after),))
    monday.ingest({str(n): file for n, file in enumerate(files_of(night))} | {"z": Evening("1207", "J210").close()})
    page.goto(f"{monday.api.ready().url}/#J210")
    expect(page.locator("#detail")).to_contain_text("do not list its members")
    assert "missing" not in page.inner_text("#detail")
    page.click("#indices a:has-text('J200')")
    expect(page.locator("#tomorrow")).to_contain_text("investability from 50% to 100%; weight from 42.86% to 60.00%")
    is_ready = page.locator("#readiness .passed")
    expect(is_ready).to_be_visible()

    page.click("#orders summary")
    page.fill("#nav", "700000")
    page.press("#nav", "Enter")
    expect(page.locator("#trades tbody tr").first).to_have_text(re.compile(r"^buyAA 200120,000.00$"))
    page.click("#order-form [type=reset]")
    for content, said in (("XYZ,1", "No orders: fund.csv line 2: no list of 2026-12-07 has XYZ"), ("A,1000", "sell")):
        page.set_input_files(
            "#holdings",
            {"name": "fund.csv", "mimeType": "text/csv", "buffer": f"Ticker,Quantity\n{content}\n".encode()},
        )
        page.get_by_role("button", name="Show the trades").click()
        expect(page.locator("#trades")).to_contain_text(said)
    with page.expect_download() as download:
        page.get_by_role("button", name="Download the orders").click()
    assert download.value.path().read_text().splitlines()[1].startswith(f"sell,A,{A.isin},CA,A,400,-400,")
    monday.ingest({"wrong": TUESDAY.close(run_date="20261207", level=7)})
    expect(page.locator("#trades")).to_have_text("The figures or the verdict have changed. Ask again.")


def test_a_panel_or_a_search_never_shows_the_answer_to_another_question(month, page):
    page.goto(f"{month.api.url}/#J200")
    expect(page.locator("#detail h2")).to_contain_text("J200")
    page.route("**/indices/J201?*", lambda _: None)
    page.route("**/indices/J201", lambda _: None)
    page.click("#indices a:has-text('J201')")
    expect(page.locator("#detail-head")).to_have_text("Loading J201…")
    assert not page.inner_text("#detail-body")
    page.fill("#search", "zaaa")
    expect(page.locator("#stocks")).to_contain_text("Aloe Gold")
    page.route("**/securities?*", lambda route: route.fulfill(status=503, json={"detail": "it is busy"}))
    expect(page.locator("#stocks")).to_have_text("Stocks cannot be searched, as it is busy.")


def test_an_earlier_date(month, page):
    page.goto(f"{month.api.url}/#J200")
    closes = get(f"{month.api.url}/indices/J200/history").json()
    price, total = (
        f"{abs(float(closes[-1][n]) / float(closes[0][n]) - 1):.2%}" for n in ("level", "total_return_level")
    )
    expect(page.locator("#returns")).to_have_text(re.compile(f"price .{price}, total return .{total}$"))
    page.fill("#as-of", "2026-12-03")
    with page.expect_download() as download:
        page.get_by_role("button", name="Closing list").click()
    assert download.value.path().read_text().count("J200,2026-12-03,close") == 40
    expect(page.get_by_role("button", name="Closing list")).to_be_focused()
    (level,) = (f"{float(close['level']):,.2f}" for close in closes if close["date"] == "2026-12-03")
    expect(page.locator("#indices [aria-current]")).to_contain_text(level)
    with page.expect_download() as download:
        page.get_by_role("button", name="All dividends").click()
    assert max(line.split(",")[1] for line in download.value.path().read_text().splitlines()[1:]) > "2026-12-03"
    page.click("#weights a >> nth=0")
    expect(page.locator("#detail h2 .code")).to_have_text(re.compile("^Z[A-Z]{3}$"))
    assert all(
        href.endswith("/2026-12-03")
        for href in page.locator("#memberships a").evaluate_all("all => all.map(a => a.href)")
    )

    for day, said in {
        "2026-12-06": "The market was closed on 6 Dec 2026",
        "2020-01-06": f"its first day is {closes[0]['date']}",
        "2027-03-01": "There are no figures of 1 Mar 2027 yet",
    }.items():
        page.goto(f"{month.api.url}/#J200/{day}")
        expect(page.locator("#detail")).to_contain_text(said)
    for route in ("", "/contributions", "/constituents", "/rebalance"):
        for day in ("9999-12-31", "0001-01-01"):
            assert (
                get(f"{month.api.url}/indices/J200{route}?as_of={day}{'&nav=1' * ('reb' in route)}").status_code < 500
            )


def test_on_a_phone(month, page):
    page.set_viewport_size(PHONE)
    page.goto(f"{month.api.url}/#J200")
    page.click("#indices .unfold")
    expect(page.locator("#indices tbody tr:nth-child(9) a")).to_be_focused()
    page.click("#indices [aria-current] a")
    expect(page.locator("#detail h2")).to_be_in_viewport()
    page.fill("#search", "zaaa")
    page.press("#search", "Enter")
    expect(page.locator("#detail h2")).to_contain_text("Aloe Gold")
    expect(page.locator("#detail h2")).to_be_in_viewport()
    page.go_back()
    expect(page.locator("#stocks li").first).to_be_in_viewport()
