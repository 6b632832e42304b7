"""The machine's own Chromium, driven by Playwright, and a ruler for what it draws."""

import shutil
from contextlib import ExitStack, contextmanager
from functools import cache

from playwright.sync_api import sync_playwright

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
_FLAGS = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
_FLAGS += ["--disable-background-networking", "--disable-component-update"]

_LAYOUT_FAULTS = """() => {
  const faults = [], slack = 0.5;
  for (const picture of document.querySelectorAll("svg.picture")) {
    const frame = picture.getBoundingClientRect();
    const labels = [...picture.querySelectorAll("text")].map(text => [text.textContent, text.getBoundingClientRect()]);
    labels.forEach(([text, a], n) => {
      if (Math.max(frame.left - a.left, a.right - frame.right, frame.top - a.top, a.bottom - frame.bottom) > slack)
        faults.push(`clipped: ${text}`);
      for (const [other, b] of labels.slice(n + 1))
        if (Math.min(a.right - b.left, b.right - a.left, a.bottom - b.top, b.bottom - a.top) > slack)
          faults.push(`overlap: ${text} | ${other}`);
    });
  }
  const boxes = "html, h1, h3, p, td, th, dd, li, .scroll";
  for (const box of document.querySelectorAll(boxes))
    if (box.scrollWidth > box.clientWidth + 1) faults.push(`too wide: ${box.textContent.trim().slice(0, 40)}`);
  return faults;
}"""


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_FLAGS)
        try:
            yield browser
        finally:
            browser.close()


OPEN = ExitStack()


@cache
def shared_browser():
    """It stays open until ``OPEN`` is closed."""
    OPEN.callback(shared_browser.cache_clear)
    return OPEN.enter_context(chromium())


def layout_faults(page):
    """Every label that leaves its picture or touches another, and every text that is wider than its box."""
    return page.evaluate(_LAYOUT_FAULTS)
