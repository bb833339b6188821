"""The stage that writes report.html: one file that works offline."""

import base64
import json
from io import BytesIO
from pathlib import Path
from typing import Any

import jinja2

from tauchaos.common.atomic import write_text
from tauchaos.paper.items import Item
from tauchaos.paper.table_files import displayed
from tauchaos.report.page_curves import normal_tables

ASSETS = [Path(__file__).with_name(name) for name in ("page.html", "page.css", "numbers.js", "plots.js", "page.js")]


def _small_image(path: str) -> str:
    """A screen needs fewer pixels and colours than print."""
    from PIL import Image

    with Image.open(path) as image:
        small, content = (
            image.convert("RGB").resize((image.width * 2 // 3, image.height * 2 // 3), Image.Resampling.LANCZOS),
            BytesIO(),
        )
    small.save(content, "webp", quality=72)
    return base64.b64encode(content.getvalue()).decode()


def _shown(item: Item) -> dict[str, Any]:
    if item.kind == "table":
        content: dict[str, Any] = dict(zip(("headings", "rows"), displayed(item.file), strict=True))
    else:
        content = {"image": _small_image(item.file)}
    return vars(item) | {"kind": item.kind, "title": item.title} | content


def page(experiments: list[str], report: str, title: str, listed: list[Item]) -> None:
    layout, style, *scripts = (path.read_text(encoding="utf-8") for path in ASSETS)
    data = [
        json.loads(path.read_text(encoding="utf-8")) | {"name": path.parent.name} for path in map(Path, experiments)
    ]
    # Maps of one mesh share it.
    geometries: dict[str, int] = {}
    for shown_on in (own for each in data for own in each["views"] + each["maps"]):
        shown_on["geometry"] = geometries.setdefault(json.dumps(shown_on["geometry"]), len(geometries))
    shown = [_shown(item) for item in listed]
    write_text(
        Path(report),
        jinja2.Environment(autoescape=True, trim_blocks=True)
        .from_string(layout)
        .render(
            title=title,
            experiments=data,
            geometries=list(map(json.loads, geometries)),
            items=shown,
            style=style,
            script="\n".join(scripts),
            tables=normal_tables(),
        ),
    )
