"""The page as a fund's operator meets it, through twelve simulated evenings. The tests are one story, in this order."""

import datetime as dt
import re
import uuid

import pytest
from playwright.sync_api import expect

from tests.support.browser import PHONE
from tests.support.decoding import simulated
from tests.support.service import Service, get, until

pytestmark = [pytest.mark.scenarios, pytest.mark.xdist_group("twelve evenings")]

EVENINGS = simulated(12, ("DF", "DC", "DI", "DQ", "csv", "statistics"))
DAYS = [dt.date.fromisoformat(next(name[3:11] for name in files if name.startswith("dfv"))) for files in EVENINGS]
REVIEW = 4
"""The evening before the first review takes effect."""


@pytest.fixture(scope="module")
def feed(broker, tmp_path_factory):
    with Service(broker, f"t{uuid.uuid4().hex[:8]}", tmp_path_factory.mktemp("page")) as service:
        service.set_clock(f"{DAYS[8]}T18:00")
        service.start("process")
        service.url = service.start("serve").ready().url
        yield service


def deliver(feed, files, without=()):
    feed.ingest({name: content for name, content in files.items() if not name.startswith(without)}, "--wait")
    feed.folded()


def in_words(day):
    return f"{day.day} {day:%b %Y}"


def test_an_empty_installation_says_where_to_put_files_and_how_to_try_it(feed, page):
    page.goto(feed.url)
    expect(page.locator("#verdict")).to_contain_text(f"Put the JSE's files into {feed.inbox}")
    expect(page.locator("#verdict")).to_contain_text("indexfeed demo")


def test_a_review_evening_has_forty_members_and_names_who_joins_and_leaves(feed, page):
    deliver(feed, {name: content for files in EVENINGS[:9] for name, content in files.items()})
    page.goto(f"{feed.url}/#J200/{DAYS[REVIEW]}")
    expect(page.locator("#weights h3")).to_contain_text("40 members")
    state = get(f"{feed.url}/indices/J200?as_of={DAYS[REVIEW]}").json()
    closing, opening = ({member["name"] for member in state[part]["members"]} for part in ("constituents", "opening"))
    moves = {"Joining": opening - closing, "Leaving": closing - opening}
    expect(page.locator("#weights p")).to_have_text([re.compile(f"^{words} on ") for words in moves])
    for line, names in zip(page.locator("#weights p").all_text_contents(), moves.values(), strict=True):
        assert {name for name in opening | closing if name in line} == names and len(names) == 2

    leaving = min(moves["Leaving"])
    page.fill("#search", leaving.partition(" (")[0])
    found = page.locator("#stocks li", has_text=leaving)
    expect(found).to_contain_text("J201")
    assert "J200" not in found.text_content()


def test_a_stock_opens_with_its_indices_weights_and_coming_dividend(feed, page):
    dividend = until(lambda: (found := get(f"{feed.url}/dividends?index=J203")).is_success and found.json())[0]
    page.goto(feed.url)
    page.fill("#search", dividend["isin"])
    page.click("#stocks a >> nth=0")
    expect(page.locator("#dividends")).to_contain_text(f"dividend of {float(dividend['amount']):.2f}"[:-1])
    members = get(f"{feed.url}/indices/J203/constituents").json()["members"]
    (weight,) = (float(member["weight_pct"]) for member in members if member["isin"] == dividend["isin"])
    expect(page.locator("#memberships tr", has_text="J203")).to_contain_text(f"{weight:.2f}%")
    expect(page.locator("#actions")).to_be_visible()


def test_a_past_date_of_a_csv_index_is_whole_and_stays_when_another_index_is_chosen(feed, page):
    page.goto(f"{feed.url}/#J140/{DAYS[6]}")
    expect(page.locator("#readiness")).to_contain_text(f"past Evening of {in_words(DAYS[6])}")
    page.click("#indices a:has-text('J200')")
    expect(page.locator("#detail h2")).to_contain_text(re.compile(f"J200.*as of {in_words(DAYS[6])}"))


def test_the_keyboard_reaches_the_downloads_and_types_a_day_of_two_digits(feed, page):
    page.goto(f"{feed.url}/#J200/2026-12-08")
    expect(page.locator("#level")).to_contain_text("8 Dec")
    for presses in range(1, 15):  # noqa: B007
        page.keyboard.press("Tab")
        if page.locator("#downloads :focus").count():
            break
    assert presses < 14
    page.focus("#indices [aria-current] a")
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    expect(page.locator("#detail h2")).to_contain_text("J201")
    expect(page.locator("#detail")).to_be_focused()

    page.keyboard.press("Tab")
    page.keyboard.type("1")
    is_month_first = page.input_value("#as-of") == "2026-01-08"
    page.keyboard.type("210" if is_month_first else "0")
    expect(page.locator("#detail h2")).to_contain_text("as of 10 Dec 2026")
    expect(page.locator("#as-of")).to_be_focused()


def test_on_a_phone_a_shared_address_shows_that_view_and_back_shows_the_list(feed, page):
    page.set_viewport_size(PHONE)
    page.goto(f"{feed.url}/#J200/{DAYS[5]}")
    expect(page.locator("#detail h2")).to_contain_text(f"as of {in_words(DAYS[5])}")
    expect(page.locator("#detail h2")).to_be_in_viewport()
    expect(page.locator("#verdict")).not_to_be_in_viewport()
    page.go_back()
    expect(page.locator("#search")).to_be_in_viewport()


@pytest.mark.parametrize(
    ("address", "said"),
    [
        ("J 200", "is no index code"),
        ("J200/2026-02-30", "is no date"),
        ("stock/!", "an ISIN such as"),
        ("%", "no index code"),
    ],
)
def test_a_bad_address_is_explained_in_words(feed, page, address, said):
    page.goto(f"{feed.url}/#{address}")
    expect(page.locator("#detail")).to_contain_text(said)


def test_a_changed_level_is_shown_from_what_to_what_and_after_its_withdrawal_only_the_original_stands(feed, page):
    (name,), level = (n for n in EVENINGS[8] if n.startswith("dfv")), feed.states()["J200"]["close"]["level"]
    digits, (whole, _, fraction) = level.replace(".", "").encode(), level.partition(".")
    higher = f"{int(whole) + 1}.{fraction}"
    page.goto(feed.url)
    deliver(feed, {"changed.txt": EVENINGS[8][name].replace(digits, higher.replace(".", "").encode(), 1)})
    old, new = (figure.rstrip("0").rstrip(".") for figure in (level, higher))
    expect(page.locator("#corrections")).to_contain_text("for J200. changed.txt stands")
    expect(page.locator("#corrections")).to_contain_text(f"level from {old} to {new} in J200")
    feed.call("withdraw", "changed.txt", "--reason", "typed by hand")
    expect(page.locator("#corrections")).to_contain_text(f"level from {new} to {old} in J200")
    assert re.findall(r"(\S+) stands", page.text_content("#corrections")) == [name]
    page.focus("#files summary:has-text('changed.txt')")
    page.keyboard.press("Enter")
    expect(page.locator("#files").get_by_text("Withdrawn: typed by hand")).to_be_visible()


def test_an_index_whose_evening_has_not_begun_waits_and_the_first_screen_names_all_lacking_files(feed, page):
    feed.set_clock(f"{DAYS[9]}T18:00")
    deliver(feed, EVENINGS[9], without=("dc", "dft", "dfo"))
    page.goto(feed.url)
    lacking = page.locator("#verdict div", has_text="Lacking the tracker (DFT) and opening list (DFO)")
    expect(lacking).to_be_in_viewport()
    assert lacking.locator("a").count() == 58
    page.click("#verdict a:text-is('J300')")
    expect(page.locator("#readiness")).to_contain_text(
        f"waiting Evening of {in_words(DAYS[9])}. Waiting for: valuation (DCV)"
    )
    deliver(feed, EVENINGS[9])
    expect(page.locator("#verdict h2")).to_have_text("Ready to trade on")


def test_a_missed_evening_is_named_and_on_a_phone_its_failures_are_folded_by_cause(feed, page):
    feed.set_clock(f"{DAYS[11]}T18:00")
    deliver(feed, EVENINGS[11])
    page.set_viewport_size(PHONE)
    page.goto(feed.url)
    expect(page.locator("#verdict")).to_contain_text(f"The evening of {in_words(DAYS[10])} is missing for 67 indices")
    expect(page.locator("#problems")).to_contain_text("trading_days fails for 67 indices")
    assert "Lacking" not in page.text_content("#verdict") and page.locator("#attention").bounding_box()["height"] < 500


def test_a_rejections_reason_can_be_read_days_later(feed, page):
    feed.ingest({"error.html": "<html>Not found</html>\n"}, "--wait")
    feed.set_clock(f"{DAYS[11] + dt.timedelta(days=7)}T21:00")
    page.goto(feed.url)
    page.click("#files summary:has-text('error.html')")
    expect(page.locator("#files").get_by_text("an HTML or XML page")).to_be_visible()
    expect(page.locator("#problems")).not_to_contain_text("error.html")


def test_the_page_and_its_scripts_are_asked_for_again_each_time(feed):
    assert {get(feed.url + path).headers["Cache-Control"] for path in ("/", "/page/main.js", "/page/style.css")} == {
        "no-cache"
    }
