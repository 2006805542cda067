import pytest
from playwright.sync_api import expect

from tests.support.browser import PHONE, browser, tab  # noqa: F401
from tests.support.cycles import weather
from tests.support.fleet import deliver, report, status, whole_channel
from tests.support.processes import free_port
from tests.support.segments import segments_of
from wearline.protocol.messages import Fault
from wearline_server.service import Service, Settings

# ruff: noqa: F811

expect.set_options(timeout=60_000)


@pytest.fixture
def settings(database):
    return Settings(database=str(database.path), port=free_port())


@pytest.fixture
def url(settings):
    with Service(settings) as service:
        yield service.url


def test_an_update_keeps_scroll_focus_and_typing(database, url, tab):
    deliver(database, *(report(f"n{n}", damage=0.1 + n / 1000) for n in range(40)))
    page = tab.open(url)
    page.get_by_role("searchbox").fill("half typ")
    deliver(database, report("n0", 2, 0.9))
    expect(page.locator("#listing tbody tr").first).to_contain_text("90.00%")
    expect(page.get_by_role("searchbox")).to_be_focused()

    link = page.get_by_role("link", name="n5", exact=True)
    link.focus()
    scrolled = page.evaluate("scrollY")
    deliver(database, report("n5", 2, 0.95))
    expect(page.locator("#listing tbody tr").first).to_contain_text("95.00%")
    expect(link).to_be_focused()
    assert page.evaluate("scrollY") == pytest.approx(scrolled, abs=80)
    assert scrolled > 500
    expect(page.get_by_role("searchbox")).to_have_value("half typ")
    assert not tab.errors
    assert not any("plotly" in address for address in tab.requests)


def test_it_says_when_the_server_is_lost_and_recovers(database, settings, tab):
    with Service(settings) as service:
        page = tab.open(service.url)
    expect(page.get_by_role("alert")).to_contain_text("The server cannot be reached")
    deliver(database, report("n1"))
    with Service(settings):
        expect(page.locator("#listing")).to_contain_text("n1")
        expect(page.get_by_role("alert")).to_be_hidden()


def test_names_stay_text_and_fit_a_phone_and_the_forms_download(database, url, tab):
    name = "<img src=x onerror=alert(1)>%{x}<b>%2F?" + "W" * 24
    segments = segments_of(*weather(6000), channel=name)
    fault = Fault(code="</script><img src=x>", where=name, message="<img src=x>" + "W" * 200)
    deliver(database, status(name, faults=[fault]), *whole_channel(name, segments))
    page = tab.open(url, size=PHONE)
    for link in ("#listing a", "#channels a", None):
        expect(page.locator("main")).to_contain_text(name)
        assert page.locator("main img").count() == 0
        assert not tab.scrolls_sideways()
        if link:
            page.locator(link).first.click()
    expect(page.locator("#history .ytitle")).to_contain_text(name)

    def lines(button):
        with page.expect_download() as started:
            page.get_by_role("button", name=button).click()
        return len(started.value.path().read_text().splitlines())

    whole = lines("History CSV")
    page.locator("#range").get_by_label("To (UTC)").fill("2023-11-20T12:00")
    assert 2 < lines("History CSV") < whole / 2
    assert lines("Chamber CSV") > 10
    page.get_by_role("button", name="Chart this range").click()
    expect(page.locator("#cycles")).to_contain_text("to 21 Nov 2023")
    assert not tab.errors
