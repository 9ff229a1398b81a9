"""Headless Chromium. Without Chromium or Chrome, the tests that need it are skipped."""

import json
import os
import shutil
import subprocess

import pytest
from bs4 import BeautifulSoup

# Chrome is first, because on GitHub's Ubuntu runners only its sandbox is allowed to start. On macOS
# and Windows it is not on the path.
BROWSERS = [
    *("google-chrome", "chromium", "chromium-browser"),
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    r"C:\Program Files\Google\Chrome\Application\chrome.exe",
]
CHROMIUM = next(filter(None, map(shutil.which, BROWSERS)), None)
needs_chromium = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium or Chrome")


def json_shown_by(page):
    """What a page's script has put in its body once it has loaded."""
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync"
    flags += " --disable-background-networking --disable-component-update --window-size=1000,800"
    flags += " --no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
    words = [CHROMIUM, *flags.split(), f"--user-data-dir={page.parent / 'profile'}", "--dump-dom"]
    run = subprocess.run([*words, page.as_uri()], capture_output=True, check=True, timeout=300)
    return json.loads(BeautifulSoup(run.stdout, "html.parser").body.text)
