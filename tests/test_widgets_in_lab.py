"""Both widgets, in headless Chromium, against JupyterLab and a live kernel on loopback."""

import json
import os
import secrets
import subprocess
import sys
import time

import nbformat
import pytest
from playwright.sync_api import expect

PATIENCE = 120_000
EXPLORER = """log, _ = mic.datasets.load("demo")
mic.explorer(mic.datasets.demo_truth()[0], log.split(0.2)[0])"""


@pytest.fixture
def lab(tmp_path):
    """The address of a notebook that shows them."""
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    cells = [
        nbformat.v4.new_code_cell(x) for x in ("import mic\nmic.playground(20, 300)", EXPLORER)
    ]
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


def moved(widget, name, to):
    """Click a share along a slider, or choose from a menu, and see the picture change."""
    figure = widget.locator("img.widget-image").first
    address, before = figure.get_attribute("src"), figure.screenshot()
    if isinstance(to, str):
        widget.locator(".widget-dropdown", has_text=name).locator("select").select_option(label=to)
    else:
        track = widget.locator(".widget-slider", has_text=name).locator(".noUi-base")
        track.click(position={"x": to * track.bounding_box()["width"], "y": 2})
    expect(figure).not_to_have_attribute("src", address, timeout=PATIENCE)
    expect(figure).to_be_visible(timeout=PATIENCE)
    assert figure.screenshot() != before, name
    expect(widget).not_to_contain_text("Error")


def test_each_control_changes_its_picture(browser, lab, tmp_path):
    page = browser.new_page(viewport={"width": 1400, "height": 2200})
    page.set_default_timeout(PATIENCE)
    page.goto(lab)
    page.wait_for_function(
        "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status === 'idle'"
    )
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells').then(() => null)")
    play, explore = (page.locator(".jp-OutputArea-output > .widget-vbox").nth(i) for i in (0, 1))
    expect(explore.locator("img.widget-image")).to_be_visible(timeout=PATIENCE)

    for name, to in {"β": 0.25, "τ": 0.7, "σ₂₁": 0.2, "Seed": 0.5, "Variant": "linmic"}.items():
        moved(play, name, to)
    play.get_by_role("button", name="Fit", exact=True).click()
    expect(play.locator("img.widget-image").nth(1)).to_be_visible(timeout=PATIENCE)
    moved(play, "Branching ratio", 0.97)
    expect(play).to_contain_text("activity explodes")

    controls = {"Turn": 0.8, "User edges": 0.3, "Cascade edges": 0.7, "Cascade": "economy"}
    for name, to in (controls | {"User": "sim_007"}).items():
        moved(explore, name, to)
    moved(explore, "User edges", 0.7)
    expect(explore).to_contain_text("edges out of sim_007")
    explore.get_by_role("button", name="Remove the user").click()
    expect(explore).to_contain_text("with and without sim_007", timeout=PATIENCE)
    page.screenshot(path=tmp_path / "widgets.png")
