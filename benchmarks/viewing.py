"""A click in `thzsounder view` on a link of 4212 sweeps, against the 200 ms that feel instant."""

import json
import shutil
import tempfile
import time
import urllib.request
from pathlib import Path

import numpy as np
from _common import microcell, microcell_sweeps, print_row

import thzsounder
from thzsounder.storage.hdf5.writer import write_recording

INSTANT_MS = 200
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))
# From the click to the frame after the three plots have been drawn again.
CLICK = """async number => {
    const began = performance.now();
    await pick(number);
    await new Promise(requestAnimationFrame);
    return performance.now() - began;
}"""


def answer_ms(url: str) -> float:
    began = time.perf_counter()
    json.load(DIRECT.open(url))
    return (time.perf_counter() - began) * 1e3


def measure(path: Path) -> None:
    sweeps = np.random.default_rng(0).choice(4212, 21).tolist()
    with thzsounder.view(path) as viewer:
        print(f"Opening the link: {answer_ms(f'{viewer.url}map'):.0f} ms")
        print(f"Moving the gate, paths included: {answer_ms(f'{viewer.url}analysis?gate=400'):.0f} ms")
        times = [answer_ms(f"{viewer.url}sweep?sweep={number}") for number in sweeps]
        print_row("A click, the server's part (median)", np.median(times), INSTANT_MS, "ms")
        if browser_path := shutil.which("chromium"):
            from playwright.sync_api import sync_playwright

            with sync_playwright() as playwright:
                page = playwright.chromium.launch(
                    executable_path=browser_path, args=["--disable-gpu"]
                ).new_page()
                page.goto(viewer.url)
                page.locator("#values td").first.wait_for(timeout=120_000)
                meter = page.context.new_cdp_session(page)
                meter.send("Performance.enable", {"timeDomain": "threadTicks"})
                times = [page.evaluate(CLICK, number) for number in sweeps]
                used = {
                    each["name"]: each["value"] for each in meter.send("Performance.getMetrics")["metrics"]
                }
            print_row(
                "The page's own CPU time (mean)", used["TaskDuration"] / len(sweeps) * 1e3, INSTANT_MS, "ms"
            )
            print_row("A click, drawn in Chromium (median)", np.median(times), INSTANT_MS, "ms", most=1)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_recording(Path(scratch, "link.h5"), microcell(microcell_sweeps(50)))
        measure(Path(scratch, "link.h5"))
