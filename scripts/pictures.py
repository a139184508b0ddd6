"""Make the pictures in docs/images from real output: `python -m scripts.pictures [NAME ...]`.

The viewer's needs Chromium on the PATH.
"""

import contextlib
import io
import re
import shutil
import sys
import tempfile
from pathlib import Path

import matplotlib
from PIL import Image

import thzsounder
from scripts.pages import follow

DOCS = Path(__file__).resolve().parents[1] / "docs"
WIDEST = 1200


def first_campaign() -> bytes:
    follow(DOCS / "first-campaign.md")
    return Path("look.png").read_bytes()


def of_page(page: str) -> bytes:
    follow(DOCS / page)["figure"].savefig("figure.png", dpi=130)
    return Path("figure.png").read_bytes()


def of_preset(preset: str, figure: str) -> bytes:
    thzsounder.analyze(thzsounder.run(preset, "a.h5", simulate=True), "results", fading=False, workers=1)
    return Path(f"results/figures/link-0001-{figure}.png").read_bytes()


def floor_plan() -> bytes:
    follow(DOCS / "sites.md")
    Path("walls.csv").write_text(
        "x1_m,y1_m,x2_m,y2_m\n0,0,7,0\n7,0,7,5\n7,5,0,5\n0,5,0,0\n", encoding="utf-8"
    )
    room = thzsounder.run("room.toml", "room.h5", simulate=True)
    thzsounder.analyze(room, "results", floor_plan="walls.csv", fading=False, drawn_links=0)
    return Path("results/figures/floor-plan.png").read_bytes()


def view() -> bytes:
    """The first link of the D2D preset."""
    from playwright.sync_api import sync_playwright

    text = thzsounder.init("d2d-145ghz").read_text(encoding="utf-8")
    others = r'(?s)\[\[links\]\]\nname = "(?!plaza-1").*?\n\n'
    Path("one.toml").write_text(re.sub(others, "", text), encoding="utf-8")
    thzsounder.run("one.toml", "plaza.h5", simulate=True)
    with thzsounder.view("plaza.h5") as viewer, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        page = browser.new_page(viewport={"width": WIDEST, "height": 800})
        page.goto(viewer.url)
        page.locator("#of-link:not(.stale) #values td").first.wait_for(timeout=120_000)
        return page.screenshot(full_page=True)


PICTURES = {
    "first-campaign": first_campaign,
    "own-files": lambda: of_page("own-files.md"),
    "worked-link": lambda: of_page("worked-link.md"),
    "floor-plan": floor_plan,
    "array": lambda: of_preset("planar-array-145ghz", "directions"),
    "polarization": lambda: of_preset("polarization-145ghz", "polarization"),
    "view": view,
}

if __name__ == "__main__":
    matplotlib.use("agg")
    for name in sys.argv[1:] or PICTURES:
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            image = Image.open(io.BytesIO(PICTURES[name]())).convert("RGB")
        image.thumbnail((WIDEST, 2 * WIDEST))
        # A palette would spoil the viewer's colour bar.
        small = image if name == "view" else image.quantize(128, Image.Quantize.MAXCOVERAGE)
        small.save(DOCS / "images" / f"{name}.png", optimize=True)
