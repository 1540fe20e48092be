"""What a user does in several tests."""

from playwright.sync_api import expect

from tests.support import bridge
from tests.support.client import ADMIN_KEY, ok

FIRST_ALARMED = bridge.TRAINING_DAYS + 10
LAST = FIRST_ALARMED + 4


def create_alarmed(client, structure_id, **fields):
    """A bridge with its training days, ten healthy days and five alarmed ones. Returns its path."""
    path = bridge.create(client, structure_id, overdue_after_days=None, **fields)
    days = [bridge.profile(number, 0.2 * (number >= FIRST_ALARMED)) for number in range(LAST + 1)]
    ok(client.post(f"{path}/imports", content=bridge.csv_text(days)))
    return path


def sign_in(page, server, address=None, key=ADMIN_KEY):
    page.goto(f"{server.url}/#key={key}")
    expect(page.get_by_role("heading", name="Fleet")).to_be_visible()
    if address:
        page.goto(f"{server.url}/#{address}")


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).click()


def follow(scope, name):
    scope.get_by_role("link", name=name, exact=True).last.click()


def confirm(page, name):
    press(page.get_by_role("dialog"), name)
    expect(page.get_by_role("dialog")).to_have_count(0)


def plot_area(page, title):
    area = page.locator("figure", has_text=title).locator(".u-over").first
    area.scroll_into_view_if_needed()
    return area


def drag(page, area, start, end):
    """Across a plot, from one share of its width to another."""
    box = area.bounding_box()
    page.mouse.move(box["x"] + start * box["width"], box["y"] + 40)
    page.mouse.down()
    page.mouse.move(box["x"] + end * box["width"], box["y"] + 40, steps=2)
    page.mouse.up()


def expect_text(page, text):
    expect(page.locator("main")).to_contain_text(text)
