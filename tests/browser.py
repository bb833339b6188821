"""The report page in headless Chromium."""

import html
import json
import os
import re
import shutil

import pytest
from helpers import command

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
needs_browser = pytest.mark.skipif(not BROWSER and not os.environ.get("CI"), reason="no Chromium is installed")

# Works the controls as a reader would, and returns what the page then shows.
PROBE = """
const set = (id, key, value, event) => { element(id)[key] = value; element(id).dispatchEvent(new Event(event)); };
set("experiment", "selectedIndex", %(experiment)d, "change");
set("output", "selectedIndex", %(output)d, "change");
set("tau", "value", %(tau)f, "input");
const curve = density(%(output)d, [%(tau)f]), canvas = element("mean-plot");
const shown = (id) => Number(element(id).textContent);
const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
return {
  output: Number(element("output").value), mean: shown("mean"), std: shown("std"), stdError: shown("std-error"),
  x: curve.x, density: Array.from(curve.y), text: document.body.innerText,
  images: Array.from(document.images).filter((image) => image.naturalWidth).length,
  tables: document.querySelectorAll("table").length, requests: performance.getEntriesByType("resource").length,
  colours: new Set(new Uint32Array(pixels.data.buffer)).size,
};
"""


def rendered(page, folder, probe):
    script = (
        f"<script>onload = () => {{ document.body.dataset.found = JSON.stringify((() => {{ {probe} }})()); }}</script>"
    )
    (folder / "probed.html").write_text(page.read_text().replace("</body>", f"{script}</body>"))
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
        f"user-data-dir={folder / 'profile'}",
        *quiet,
        *["no-sandbox"] * (os.geteuid() == 0),
    ]
    document = command([BROWSER, *(f"--{flag}" for flag in flags), (folder / "probed.html").as_uri()], folder)
    return json.loads(html.unescape(re.search(r'<body data-found="([^"]*)"', document)[1]))
