"""The installed Chromium, for tests of pages and reports."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager

import pytest
from playwright.sync_api import Page, sync_playwright

from running_platform import PATIENCE_S


@contextmanager
def browser_page(**options) -> Iterator[Page]:
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("Chromium is not installed. Run: scripts/system-packages browser")
    with sync_playwright() as playwright:
        # Nothing but loopback resolves, so that even a faulty page reaches nobody.
        arguments = ["--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        page = playwright.chromium.launch(executable_path=program, args=arguments).new_page(**options)
        page.set_default_timeout(1000 * PATIENCE_S)
        yield page
