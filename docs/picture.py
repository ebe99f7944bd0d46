"""Takes a picture of a report at its third step: picture.py REPORT.html PICTURE.png"""

import shutil
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

with sync_playwright() as playwright:
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 1280, "height": 600})
    page.goto(Path(sys.argv[1]).resolve().as_uri())
    page.click(".step >> nth=2")
    page.screenshot(path=sys.argv[2])
