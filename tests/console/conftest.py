"""A headless Chromium, and a server whose console it opens under a path prefix."""

import itertools
import shutil
from urllib.parse import urlsplit

import pytest

from tests.shared_data import absent
from tests.support.server import Server

_BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome")
_structure_numbers = itertools.count()


@pytest.fixture(scope="module")
def browser():
    """Not kept for the session: its event loop would be in the way of other tests."""
    from playwright.sync_api import expect, sync_playwright

    path = next(filter(None, map(shutil.which, _BROWSERS)), None)
    if path is None:
        absent("Chromium is not on PATH")
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def logged_errors():
    """What the browser's console showed. A test that provokes an error removes it."""
    errors = []
    yield errors
    assert errors == []


@pytest.fixture
def page(browser, logged_errors):
    """A tab that fails its test by logging an error, or by asking a second host for anything."""
    context = browser.new_context(viewport={"width": 1100, "height": 900}, has_touch=True)
    context.set_default_timeout(60_000)
    tab, hosts = context.new_page(), set()
    tab.on("console", lambda line: line.type == "error" and logged_errors.append(line.text))
    tab.on("pageerror", lambda error: logged_errors.append(error.stack))
    context.on("request", lambda request: hosts.add(urlsplit(request.url).netloc))
    yield tab
    context.close()
    assert len(hosts - {""}) <= 1, hosts


@pytest.fixture(scope="session")
def plant(tmp_path_factory):
    """One server for many tests, each of which makes its own structure."""
    with Server(tmp_path_factory.mktemp("plant"), arguments=["--root-path", "/plant"]) as server:
        yield server


@pytest.fixture
def structure_id():
    return f"bridge-{next(_structure_numbers):03}"
