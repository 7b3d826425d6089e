"""A headless Chromium that calls nobody, for the tests and the benchmarks."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager

from playwright.sync_api import Browser, sync_playwright

NAMES = os.environ.get("MIC_BROWSER", ""), "google-chrome", "chromium", "chromium-browser"
PATH = next(filter(None, map(shutil.which, NAMES)), None)
MISSING = "no Chromium on PATH or in MIC_BROWSER"
QUIET = ["background-networking", "component-update", "sync", "quic"]


@contextmanager
def chromium() -> Iterator[Browser]:
    if PATH is None:
        raise FileNotFoundError(MISSING)
    with sync_playwright() as playwright:
        flags = [f"--disable-{feature}" for feature in QUIET]
        yield playwright.chromium.launch(executable_path=PATH, args=flags)
