"""The job that writes report.html: one file that works offline."""

import base64
import json
from pathlib import Path
from typing import Any

import jinja2

from tauchaos.atomic import write_text
from tauchaos.paper.table_files import displayed

ASSETS = [Path(__file__).with_name(f"page.{suffix}") for suffix in ("html", "css", "js")]


def write_page(output: str, title: str, experiments: list[tuple[str, str]], items: list[dict[str, Any]]) -> None:
    template, style, script = (path.read_text(encoding="utf-8") for path in ASSETS)
    for item in items:
        if item["kind"] == "table":
            item["headings"], item["rows"] = displayed(item["file"])
        else:
            item["image"] = base64.b64encode(Path(item["file"]).read_bytes()).decode()
    data = [json.loads(Path(path).read_text(encoding="utf-8")) | {"name": name} for name, path in experiments]
    page = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(template)
    write_text(Path(output), page.render(title=title, experiments=data, items=items, style=style, script=script))
