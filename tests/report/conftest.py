import shutil
from pathlib import Path

import pytest


@pytest.fixture(scope="package")
def browser():
    """Chromium from PATH, or else the one that `playwright install chromium` fetched."""
    api = pytest.importorskip("playwright.sync_api")
    with api.sync_playwright() as playwright:
        names = ("chromium", "chromium-browser", "google-chrome")
        path = next(filter(None, map(shutil.which, names)), playwright.chromium.executable_path)
        if not Path(path).exists():
            pytest.skip("Chromium is not installed")
        chromium = playwright.chromium.launch(executable_path=path)
        yield chromium
        chromium.close()


@pytest.fixture
def open_report(browser, tmp_path):
    """Write a model's report and open it. The test fails on a console message, a dialog or another request."""
    contexts, faults = [], []

    def open_it(model, *, do=(), sensors=(), **settings):
        address = model.report(tmp_path / f"report{len(contexts)}.html", do=do, sensors=sensors).file.as_uri()
        contexts.append(browser.new_context(offline=True, viewport={"width": 1300, "height": 900}, **settings))
        page = contexts[-1].new_page()
        page.on("request", lambda request: request.url == address or faults.append(request.url))
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("dialog", lambda dialog: faults.append(dialog.message) or dialog.dismiss())
        page.goto(address)
        return page

    yield open_it
    for context in contexts:
        context.close()
    assert not faults
