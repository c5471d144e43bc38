import pytest
from playwright.sync_api import expect

from tests.browser.office import DESKTOP, OPERATOR_KEY, chromium, opened, sign_in

# The limit only keeps a broken test from hanging.
expect.set_options(timeout=30_000)
# Chromium logs every page that is answered with an error, and some tests ask for those.
_REFUSED_PAGE = "Failed to load resource: the server responded with a status of 4"


@pytest.fixture(scope="session")
def office():
    with opened() as office:
        yield office


@pytest.fixture(scope="session")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def visitor(office, browser):
    """Fails the test on an error in the browser, a breach of the content security policy, or a request elsewhere."""
    faults, pages = [], set()

    def requested(request):
        if not request.url.startswith(office.box.console_url):
            faults.append(f"asked for {request.url}")
        if request.is_navigation_request():
            pages.add(request.url)

    def logged(message):
        if message.type == "error" and not (
            message.text.startswith(_REFUSED_PAGE) and message.location["url"] in pages
        ):
            faults.append(f"{message.text} at {message.location['url']}")

    with browser.new_context(viewport=DESKTOP) as context:
        context.add_init_script("addEventListener('securitypolicyviolation', e => console.error(e.violatedDirective))")
        page = context.new_page()
        page.on("request", requested)
        page.on("console", logged)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.goto(office.box.console_url)
        yield page
    assert faults == []


@pytest.fixture
def page(visitor):
    """An operator's, at home."""
    sign_in(visitor, OPERATOR_KEY)
    return visitor
