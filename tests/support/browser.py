"""A real headless Chromium. A test module imports both fixtures, `browser` and `tab`."""

import pytest
from playwright.sync_api import sync_playwright

from tests.support.environment import program

DESKTOP = {"width": 1280, "height": 900}
PHONE = {"width": 390, "height": 844}

_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
]


def launch(playwright):
    return playwright.chromium.launch(executable_path=program("chromium"), args=_FLAGS)


class Tab:
    """A playwright `page`, with every address that it asked for and every error that it logged."""

    def __init__(self, page):
        self.page, self.requests, self.errors = page, [], []
        page.on("request", lambda request: self.requests.append(request.url))
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("console", lambda line: line.type == "error" and self.errors.append(line.text))

    def open(self, address, *, charts=0, size=DESKTOP):
        """Loads a page, and waits until plotly has drawn that many charts."""
        self.page.set_viewport_size(size)
        self.page.goto(address)
        if charts:
            self.page.locator(".js-plotly-plot:has(.main-svg)").nth(charts - 1).wait_for()
        return self.page

    def scrolls_sideways(self):
        return self.page.evaluate("document.documentElement.scrollWidth > window.innerWidth")


# Playwright keeps an event loop running in this thread, so it must not outlive a test module.
@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield launch(playwright)


@pytest.fixture
def tab(browser):
    with browser.new_context() as context:
        context.set_default_timeout(60_000)
        yield Tab(context.new_page())
