"""Takes the walk-throughs' pictures, from what their own commands make."""

import io
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

from tests.manual.pages import DOCS, follow
from tests.support.browser import Tab, launch

_SIZE = {"width": 900, "height": 900}


def take_all():
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        tab, fleet = Tab(launch(playwright).new_page()), Path(folder, "fleet")
        for name in ("outdoor-cabinet.md", "welded-bracket.md", "first-failure.md"):
            follow(name, folder)
        _take(tab, Path(folder, "samples/cabinet.html").as_uri(), "cabinet.png", charts=1)
        _take(
            tab,
            Path(folder, "bracket/bracket.html").as_uri(),
            "bracket.png",
            charts=2,
            heading=False,
        )
        serve = [sys.executable, "-m", "wearline.cli", "serve", "--port", "0"]
        with subprocess.Popen(serve, cwd=fleet, stdout=subprocess.PIPE, text=True) as server:
            try:
                address = server.stdout.readline().split()[-1].rstrip("/")
                _take(tab, f"{address}/part-types/modem-bga", "part-type.png", charts=1)
            finally:
                server.terminate()


def _take(tab, address, name, charts, heading=True):
    """From the heading, or else the first chart's title, to the end of so many charts."""
    page = tab.open(address, charts=charts, size=_SIZE)
    plots = page.locator(".js-plotly-plot")
    first, last = page.locator("h1") if heading else plots.first, plots.nth(charts - 1)
    top = first.bounding_box()["y"] - (34 if heading else 72)
    bottom = last.bounding_box()["y"] + last.bounding_box()["height"] + 24
    clip = {"x": 0, "y": top, "width": _SIZE["width"], "height": bottom - top}
    picture = Image.open(io.BytesIO(page.screenshot(clip=clip, full_page=True))).convert("RGB")
    small = picture.quantize(64, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    small.save(DOCS / "start" / name, optimize=True)
