from contextlib import contextmanager

import pytest
from support import need

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-gpu"]


@pytest.fixture
def opened():
    chromium = need("chromium")
    from playwright.sync_api import sync_playwright  # the package test runs this folder's others without it

    @contextmanager
    def open_page(path, width=1200, *, is_watched=False):
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
            page, complaints, requests = browser.new_page(viewport={"width": width, "height": 900}), [], []
            page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
            page.on("pageerror", lambda error: complaints.append(error))
            page.on("dialog", lambda dialog: complaints.append(dialog.message) or dialog.dismiss())
            page.on("request", lambda request: requests.append(request.url))
            page.goto(path.as_uri(), timeout=120_000)
            page.wait_for_selector("body[data-drawn]", timeout=120_000)
            assert page.locator(".plot").count() == page.locator(".plot:has(.main-svg .trace)").count()
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            yield page
            assert [
                each for each in complaints if not (is_watched and "ERR_FILE_NOT_FOUND" in str(each))
            ] == []
            beacon = [f"{path.as_uri()}.js"] * is_watched
            assert {each.partition("?")[0] for each in requests} == {path.as_uri(), *beacon}
            browser.close()

    return open_page
