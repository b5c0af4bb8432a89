import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.servers import program

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    chromium = program("chromium", "chromium-browser")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def new_page(browser):
    """Opens a page in a browser profile of its own. No page may raise an error."""
    contexts, crashes = [], []

    def opened(width=1366, height=768, **options):
        size = {"width": width, "height": height}
        contexts.append(browser.new_context(viewport=size, locale="en-US", timezone_id="UTC", **options))
        page = contexts[-1].new_page()
        page.errors, page.hosts = [], set()
        page.on("pageerror", lambda error: crashes.append(error.stack))
        page.on("console", lambda message: message.type == "error" and page.errors.append(message.text))
        page.on("request", lambda request: page.hosts.add(request.url.split("/")[2].split(":")[0]))
        return page

    yield opened
    for context in contexts:
        context.close()
    assert crashes == []


@pytest.fixture
def page(new_page):
    return new_page()
