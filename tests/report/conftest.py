import json
import socket
import subprocess
from contextlib import contextmanager

import pytest
from support import need, wait_until

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-gpu"]


@pytest.fixture
def opened():
    chromium = need("chromium")
    from playwright.sync_api import sync_playwright  # the package test runs this folder's others without it

    @contextmanager
    def open_page(path, width=1200, *, is_watched=False, **device):
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
            page, complaints, requests = (
                browser.new_page(viewport={"width": width, "height": 900}, **device),
                [],
                [],
            )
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
            assert {each.partition("?")[0] for each in requests if not each.startswith("blob:")} == {
                path.as_uri(),
                *beacon,
            }
            browser.close()

    return open_page


class Firefox:
    """Driven by Marionette, its own protocol, as Playwright needs a patched build."""

    def __init__(self, connection):
        self._stream = connection.makefile("rwb")
        self._read()
        self._call("WebDriver:NewSession")

    def open(self, path):
        self._call("WebDriver:Navigate", url=path.as_uri())
        self.wait_for("body[data-drawn]")

    def run(self, script):
        return self._call("WebDriver:ExecuteScript", script=script, args=[])["value"]

    def wait_for(self, selector):
        wait_until(lambda: self.run(f"return !!document.querySelector({json.dumps(selector)})"))

    def _call(self, command, **arguments):
        message = json.dumps([0, 1, command, arguments]).encode()
        self._stream.write(b"%d:%s" % (len(message), message))
        self._stream.flush()
        _, _, error, result = self._read()
        assert error is None
        return result

    def _read(self):
        return json.loads(self._stream.read(int(b"".join(iter(lambda: self._stream.read(1), b":")))))


@pytest.fixture
def firefox(tmp_path):
    settings = {"marionette.port": 0, "network.dns.disabled": True}  # so that it cannot call home
    (tmp_path / "user.js").write_text(
        "".join(f"user_pref({json.dumps(each)[1:-1]});\n" for each in settings.items())
    )
    command = [need("firefox-esr"), "--headless", "--marionette", "--no-remote", "--profile", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            note = tmp_path / "MarionetteActivePort"
            port = int(wait_until(lambda: note.exists() and note.read_text()))
            with socket.create_connection(("127.0.0.1", port)) as connection:
                yield Firefox(connection)
        finally:
            process.kill()
