"""Redraw diagram.png from today's solver and report: ``python -m docs.images.draw_diagram``."""

import tempfile
from pathlib import Path

from sched_io.report import write_report
from tests.report.browser import chromium
from tests.report.records import planned

with tempfile.TemporaryDirectory() as folder, chromium() as browser:
    report = Path(folder, "report.html")
    write_report(planned("room-3day", folder), report)
    page = browser.new_page(viewport={"width": 1080, "height": 900}, device_scale_factor=1.6)
    page.goto(report.as_uri())
    page.add_style_tag(content="figure { padding: 12px; }")
    page.locator("#diagram figure").screenshot(path=Path(__file__).with_name("diagram.png"))
