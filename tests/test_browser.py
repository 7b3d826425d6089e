"""The playground, in headless Chromium, against JupyterLab and a live kernel on loopback."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time

import nbformat
import pytest
from playwright.sync_api import expect, sync_playwright

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


@pytest.fixture
def browser():
    names = os.environ.get("MIC_BROWSER", ""), "google-chrome", "chromium", "chromium-browser"
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "no Chromium on PATH or in MIC_BROWSER"
        )
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def lab(tmp_path):
    """The address of a notebook that shows the playground."""
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    cells = [nbformat.v4.new_code_cell("import mic\nmic.playground()")]
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), tmp_path / "play.ipynb")
    token, folders = secrets.token_hex(), ("CONFIG_DIR", "RUNTIME_DIR", "DATA_DIR")
    environment = os.environ | {f"JUPYTER_{name}": str(tmp_path / name) for name in folders}
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--ip=127.0.0.1", "--port=0"]
    command += [f"--IdentityProvider.token={token}", "--LabApp.expose_app_in_browser=True"]
    command += ["--LabApp.news_url=None", "--LabApp.extension_manager=readonly"]
    command += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    command += ["--allow-root"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    with subprocess.Popen(command, cwd=tmp_path, env=environment) as server:
        try:
            for _ in range(600):
                found = [
                    path
                    for path in tmp_path.glob("RUNTIME_DIR/jpserver-*.json")
                    if path.stat().st_size
                ]
                if found or server.poll() is not None:
                    break
                time.sleep(0.2)
            assert found, "JupyterLab did not start"
            yield f"{json.loads(found[0].read_text())['url']}lab/tree/play.ipynb?token={token}"
        finally:
            server.terminate()


def test_a_slider_changes_the_figure(browser, lab, tmp_path):
    page, patience = browser.new_page(viewport={"width": 1400, "height": 1100}), 120_000
    page.set_default_timeout(patience)
    page.goto(lab)
    page.wait_for_function(
        "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status === 'idle'"
    )
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells').then(() => null)")

    figure = page.locator("img.widget-image").first
    expect(figure).to_be_visible(timeout=patience)
    address, before = figure.get_attribute("src"), figure.screenshot()
    slider = page.locator(".widget-slider", has_text="Branching ratio")
    slider.locator(".noUi-base").click(position={"x": 40, "y": 2})
    expect(figure).not_to_have_attribute("src", address, timeout=patience)
    expect(slider.locator(".widget-readout")).not_to_have_text("0.80")
    assert figure.screenshot() != before

    page.get_by_role("button", name="Fit", exact=True).click()
    expect(page.locator("img.widget-image").nth(1)).to_be_visible(timeout=patience)
    page.screenshot(path=tmp_path / "playground.png")
