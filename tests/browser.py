"""The report page in headless Chromium."""

import html
import json
import os
import re
import shutil

import pytest
from helpers import command

from tauchaos.report.answers import answer
from tauchaos.report.page import page as write_page
from tauchaos.report.page_data import page_data
from tauchaos.settings.schema import Questions

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
needs_browser = pytest.mark.skipif(not BROWSER and not os.environ.get("CI"), reason="no Chromium is installed")

# Works the controls as a reader would.
CONTROLS = """
const set = (id, value, event = "input") => { element(id).value = value; element(id).dispatchEvent(new Event(event)); };
const pick = (id, index) => { element(id).selectedIndex = index; element(id).dispatchEvent(new Event("change")); };
const shown = (id) => element(id).textContent;
const colours = (canvas) =>
  new Set(new Uint32Array(canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data.buffer)).size;
"""


def reported(surrogate, folder, with_page=True, **questions):
    """Takes a library's surrogate through the last stages. It returns what the page gets."""
    (folder := folder / "main").mkdir(exist_ok=True)
    surrogate.save(path := folder / "main.nc")
    asked = Questions(**questions).model_dump()
    answer(path, [folder / "moments.csv"], folder / "decisions", folder / "found.json", asked, None)
    if with_page:
        page_data(path, folder / "found.json", folder / "page.json", None)
        write_page([folder / "page.json"], folder / "report.html", "A study", [])
        return json.loads((folder / "page.json").read_text())
    return None


def rendered(page, folder, probe):
    """What the `probe` returns. It may wait for things, and any error of the page is a failure."""
    catch = "<script>onerror = (text) => { document.documentElement.dataset.error = text; }</script>"
    run = f"(async () => {{ {CONTROLS} {probe} }})().catch((error) => ({{ error: error.stack }}))"
    script = f"<script>onload = async () => {{ document.body.dataset.found = JSON.stringify(await {run}); }}</script>"
    text = page.read_text().replace("<head>", f"<head>{catch}").replace("</body>", f"{script}</body>")
    (folder / "probed.html").write_text(text)
    quiet = [
        "disable-gpu",
        "disable-quic",
        "no-first-run",
        "disable-background-networking",
        "disable-component-update",
        "disable-sync",
    ]
    flags = [
        "headless",
        "dump-dom",
        "virtual-time-budget=20000",
        "allow-file-access-from-files",
        "window-size=1100,900",
        f"user-data-dir={folder / 'profile'}",
        *quiet,
        *["no-sandbox"] * (os.geteuid() == 0),
    ]
    document = command([BROWSER, *(f"--{flag}" for flag in flags), (folder / "probed.html").as_uri()], folder)
    assert not re.search(r'<html[^>]* data-error="[^"]*', document), document[:400]
    found = json.loads(html.unescape(re.search(r'<body data-found="([^"]*)"', document)[1]))
    assert "error" not in found, found
    return found
