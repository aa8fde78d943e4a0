"""Headless Chromium."""

from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.outside import tool

expect.set_options(timeout=60_000)
PHONE = {"width": 375, "height": 800}


@contextmanager
def chromium():
    program = tool("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@contextmanager
def page_of(browser):
    """It must raise no error, and ask no other host."""
    page = browser.new_page(viewport={"width": 1366, "height": 900}, locale="en-GB")
    errors, hosts = [], set()
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: hosts.add(request.url.split("/")[2].partition(":")[0]))
    yield page
    page.close()
    assert not errors and hosts - {""} == {"127.0.0.1"}
