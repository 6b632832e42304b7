"""Redraw diagram.png and pressure.png from today's solver and report: ``python -m docs.images.draw_diagram``."""

import tempfile
from pathlib import Path

from sched_io.report import write_report
from tests.report.browser import chromium
from tests.report.records import planned

PICTURES = (("diagram.png", "coastal", "#diagram"), ("pressure.png", "pressure-3day", "#gradient"))

with tempfile.TemporaryDirectory() as folder, chromium() as browser:
    for name, line, section in PICTURES:
        report = Path(folder, "report.html")
        write_report(planned(line, folder), report)
        page = browser.new_page(viewport={"width": 1080, "height": 900}, device_scale_factor=1.6)
        page.goto(report.as_uri())
        page.add_style_tag(content="figure { padding: 12px; }")
        page.locator(f"{section} figure").screenshot(path=Path(__file__).with_name(name))
