import os
import shutil
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

sys.path.append(str(Path(__file__).resolve().parents[3] / "tools"))  # the benchmarks' harness

from service_harness import Served

from slingram.rig.broker import Broker, mosquitto


def _need(program, name):
    if program is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {name}")
    return program


@pytest.fixture
def start_mosquitto(tmp_path):
    _need(mosquitto(), "Mosquitto")
    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(Broker(tmp_path / "broker", **options))


@pytest.fixture
def serve(tmp_path):
    with ExitStack() as stack:
        yield lambda *options, **more: stack.enter_context(Served(tmp_path / "day.sqlite", *options, **more))


@pytest.fixture(scope="module", params=["embedded", "mosquitto"])
def on_each_broker(request, tmp_path_factory):
    """One service for a module's tests, which keep apart by their meters' names."""
    folder, url = tmp_path_factory.mktemp(request.param), None
    with ExitStack() as stack:
        if request.param == "mosquitto":
            _need(mosquitto(), "Mosquitto")
            url = stack.enter_context(Broker(folder / "broker")).url
        yield stack.enter_context(Served(folder / "day.sqlite", "--manual", broker=url))


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = _need(shutil.which("chromium") or shutil.which("chromium-browser"), "Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def page(browser):
    """A script error or a request to anywhere but loopback fails the test."""
    context = browser.new_context(viewport={"width": 1366, "height": 768})
    context.set_default_timeout(120_000)
    page, faults = context.new_page(), []
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on("console", lambda note: "Content Security Policy" in note.text and faults.append(note.text))
    page.on("request", lambda sent: sent.url.startswith("http://127.0.0.1:") or faults.append(sent.url))
    yield page
    context.close()
    assert not faults
