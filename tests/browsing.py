"""A dashboard under test, and a visitor to it in Chromium."""

import re
import subprocess
from collections.abc import Iterator
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path

from playwright.sync_api import Locator, Page, expect

from chromium import browser_page
from compose_stack import SCRIPTS
from greensplit.store import EmbeddedStore
from running_platform import PATIENCE_S, eventually

HOSTILE = "=1+1 <img src=x onerror=alert(1)> **b** [l](x) :red[r] ' OR 1 --"
_IDLE = """() => document.querySelector('[data-test-script-state=notRunning] .st-key-navigation')
    && !document.querySelector('[data-stale=true], [data-testid=stSkeleton]')
    && !document.querySelector('.stPlotlyChart:not(:has(.main-svg))')"""
# While a fold opens, reaching into it scrolls it, which closes a list or moves a button from under a click.
_STILL = """() => document.getAnimations().every(it => it.effect.getComputedTiming().endTime === Infinity
    || it.playState === 'finished')"""
expect.set_options(timeout=1000 * PATIENCE_S)


@contextmanager
def running_dashboard(log: Path) -> Iterator[str]:
    """On the test's workspace. Yields its address."""
    command = [SCRIPTS / "greensplit", "dashboard", "--port", "0", "--workers", "1"]
    with log.open("w") as output, subprocess.Popen(command, stdout=output, stderr=output) as process:

        def address() -> re.Match | None:
            assert process.poll() is None, log.read_text()
            return re.search(r" (http://\S+)\n", log.read_text())

        try:
            yield eventually("the dashboard serves", address)[1]
        finally:
            process.terminate()
            runs = EmbeddedStore().runs
            for run in runs.all():  # Jobs outlive the dashboard, and a failed test may have left a long one.
                runs.cancel(run.id)
    assert "Traceback" not in log.read_text(), log.read_text()


class Visitor:
    """During a redraw Streamlit keeps old elements behind the new ones, so anything can be there twice.

    Playwright fails at once on a locator with two matches. So each one here names a match, or expects a list.
    """

    def __init__(self, page: Page) -> None:
        self.page = page

    def sees(self, text: str | re.Pattern) -> Locator:
        found = self.page.get_by_text(text).filter(visible=True).first
        expect(found).to_be_visible()
        return found

    def at(self, title: str) -> None:
        """Wait until that page is drawn."""
        expect(self.page.locator("h1")).to_have_text([title])
        self.waits()

    def waits(self) -> None:
        self.page.wait_for_function(f"() => ({_IDLE})() && ({_STILL})()", polling=100)

    def opens(self, title: str) -> None:
        self.page.locator(".st-key-navigation").get_by_role("link", name=title).first.click()
        self.at(title)

    def in_new_tab(self, address: str) -> "Visitor":
        """With a session of its own."""
        page = self.page.context.browser.new_page(viewport=self.page.viewport_size, reduced_motion="reduce")
        page.goto(address)
        return Visitor(page)

    def opens_results(self, name: str, episodes: int) -> None:
        """Of that experiment in the list, once it is done."""
        rows = self.page.locator("[class*=st-key-card-row]").filter(has_text=name)
        done = rows.filter(has_text=re.compile(rf"done\s+{episodes} of {episodes} episodes"))
        done.get_by_role("link").first.click()
        self.at("Compare")

    def clicks(self, label: str) -> None:
        self.waits()
        self.page.locator("button, summary, a").get_by_text(label, exact=True).filter(
            visible=True
        ).last.click()

    def types(self, label: str, text: str) -> None:
        self.page.wait_for_function(_STILL)
        self.page.get_by_label(label, exact=True).locator("visible=true").first.fill(text)

    def picks(self, label: str, *options: str) -> None:
        """Of several, these are added to what is chosen."""
        self.waits()
        box = self.page.get_by_role("combobox", name=re.compile(f"{re.escape(label)}$")).first
        for option in options:
            box.click()
            box.fill(option)
            self.page.get_by_role("option", name=option, exact=True).first.click()
        self.page.keyboard.press("Escape")

    def uploads(self, label: str, *files: Path) -> None:
        self.waits()
        uploader = self.page.get_by_test_id("stFileUploader").filter(has_text=label).first
        with self.page.expect_response(re.compile("upload_file")):
            uploader.locator("input").set_input_files(files)
        expect(uploader.get_by_test_id("stFileChip")).to_have_count(len(files))
        expect(uploader.get_by_test_id("stFileChipIconSpinner")).to_have_count(0)

    def finds_no_files(self, form: str, label: str) -> None:
        """Unfolds that form, which has an uploader with that label."""
        self.clicks(form)
        self.sees(label)
        self.waits()
        expect(self.page.get_by_test_id("stFileChip")).to_have_count(0)

    def downloads(self, label: str) -> bytes:
        with self.page.expect_download() as download:
            self.clicks(label)
        return download.value.path().read_bytes()

    def rows(self, card: str) -> list[list[str]]:
        """Of the table in the card with that heading."""
        heading = self.page.get_by_role("heading", name=card)
        rows = self.page.locator("[class*=st-key-card-]").filter(has=heading).locator("tbody tr")
        expect(rows.first).to_be_visible()
        self.waits()
        return [text.split("\t") for text in rows.all_inner_texts()]

    def tours_results(self, *, best: str, baseline: str = "plan") -> None:
        """From Compare, through the map, to a decision of `best`."""
        ranking = self.rows("Ranking")
        assert ranking[0][0] == best
        assert [row[4] for row in ranking if row[0] == baseline] == ["baseline"]
        for tab, heading in (("Road users and CO₂", "All measures"), ("Safety", "Teleports")):
            self.clicks(tab)
            self.sees(heading)
        self.clicks("Over time")
        self.sees("Standing in the network (vehicles)")

        self.opens("Map")
        delays = self.rows("The worst signals")
        assert all(float(row[1]) > 0 for row in delays)
        self.clicks("Speed")
        self.sees("Speed (km/h), as the mean")
        assert all(0 < float(row[1]) < 70 for row in self.rows("The worst signals"))
        self.clicks("Difference")
        self.sees(f"{best} against {baseline}")
        self.sees("Change in speed (km/h)")
        self.waits()
        self.page.locator(".scatterlayer .point").first.click(force=True)

        self.at("Signal")
        assert f"controller={best}" in self.page.url
        self.sees("It began the change from stage")
        assert "green" in {row[4] for row in self.rows("The decision at")}
        moment = self.sees("The decision at").inner_text()
        self.clicks("Previous change")
        expect(self.page.get_by_text(moment)).to_have_count(0)
        assert "at=" in self.page.url


@contextmanager
def visiting(address: str) -> Iterator[Visitor]:
    """Fails if a page asks any other host for anything, or shows one of Streamlit's own errors."""
    origin, problems = re.match(r"http://[^/]+", address)[0], []
    with browser_page(viewport={"width": 1280, "height": 1100}, reduced_motion="reduce") as page:
        page.on("pageerror", problems.append)
        page.on("dialog", problems.append)
        page.on(
            "request", lambda it: it.url.startswith((origin, "data:", "blob:")) or problems.append(it.url)
        )
        page.goto(address)

        def tabs() -> list[Page]:
            return [tab for context in page.context.browser.contexts for tab in context.pages]

        try:
            yield Visitor(page)
        except Exception as error:
            for tab in tabs():
                error.add_note(f"{tab.url} shows:\n{tab.locator('body').inner_text()}")
            raise
        assert not any(tab.get_by_test_id("stException").count() for tab in tabs())
    assert problems == []


def handshake(address: str, host_name: str) -> int:
    """The status with which the dashboard answers a browser that knows it by that name."""
    upgrade = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
    headers = upgrade | {"Host": host_name, "Sec-WebSocket-Key": "A" * 22 + "=="}
    with closing(HTTPConnection(address.removeprefix("http://"))) as connection:
        connection.request("GET", "/_stcore/stream", headers=headers)
        return connection.getresponse().status
