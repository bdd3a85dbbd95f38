"""Remakes docs/images/view.png, and says how long the page took to load. It needs chromium.

Usage: python -m tools.view_screenshot RUN, where RUN is the folder of a default run.
"""

import shutil
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

from pgds_proto.analysis.view import write_view

IMAGE = Path(__file__).parents[1] / "docs" / "images" / "view.png"
AFTER_PAINT = "new Promise(done => requestAnimationFrame(() => setTimeout(done)))"


def main(folder: str) -> None:
    path = write_view(folder)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1500, "height": 920})
        page.goto(path.resolve().as_uri())
        page.wait_for_selector("body:not(.loading)")
        loaded_ms = page.evaluate(f"{AFTER_PAINT}.then(() => performance.now())")
        print(f"{path.stat().st_size / 1e6:.1f} MB, drawn after {loaded_ms / 1000:.2f} s")
        # The worst bottleneck's packet may never leave its source, so one that arrives is lit.
        page.select_option("#target", label="delivery of the flow")
        page.click("#next")
        page.locator("#packet tr.reward, #packet tr.feedback").first.click()
        page.wait_for_selector("#frame .message")
        page.mouse.move(0, 0)
        page.evaluate(AFTER_PAINT)
        page.screenshot(path=IMAGE)


if __name__ == "__main__":
    main(*sys.argv[1:])
