"""An SVG picture that keeps its labels apart.

The pictures are written as SVG rather than through Matplotlib, which sets text by global settings and with its
own fonts. Here a name is a text node, escaped by ElementTree and drawn by the browser in any script; nothing is
shared between threads; and a month of twelve stations takes a fraction of a second.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Literal, NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

from markupsafe import Markup

from sched_io.report.lettering import width_px
from sched_io.report.palette import Look

WIDTH_PX = 1000  #: about a landscape page between its margins, so that a picture prints at its own size
TEXT_PX = 11
LINE_PX = 15  #: leaves room for Chinese fonts, which are taller than Latin ones

Anchor = Literal["start", "middle", "end"]
Point = tuple[float, float]
Facts = Mapping[str, str | float]  #: what a shape stands for, as data attributes for a page's script


class Box(NamedTuple):
    """A rectangle in pixels, with y growing downwards."""

    left: float
    top: float
    right: float
    bottom: float

    def meets(self, other: "Box") -> bool:
        """Whether the two share any area."""
        return (
            self.left < other.right and other.left < self.right and self.top < other.bottom and other.top < self.bottom
        )

    def holds(self, other: "Box") -> bool:
        """Whether the other lies wholly inside."""
        return (
            self.left <= other.left
            and other.right <= self.right
            and self.top <= other.top
            and other.bottom <= self.bottom
        )


@dataclass(frozen=True)
class Scale:
    """A straight map from a range of values to a range of pixels."""

    low: float
    high: float
    low_px: float
    high_px: float

    def __call__(self, value: float) -> float:
        """The pixel of a value. Values out of range stop at the edge."""
        share = (value - self.low) / (self.high - self.low)
        return self.low_px + min(1.0, max(0.0, share)) * (self.high_px - self.low_px)


def round_steps(highest: float, lowest: float = 0.0, most: int = 6) -> list[float]:
    """From at most ``lowest`` to at least ``highest``, in round steps. ``most`` of them cover the difference."""
    unit = 10.0 ** math.floor(math.log10((highest - lowest) / most))
    step = next(unit * factor for factor in (1, 2, 5, 10, 20) if unit * factor * most >= highest - lowest)
    return [n * step for n in range(math.floor(lowest / step), math.ceil(highest / step) + 1)]


class Canvas:
    """Shapes are drawn in the order given, labels above them all. ``style`` names classes of report.css.

    Only a picture that is given ``facts`` of its own keeps those of its shapes.
    """

    def __init__(
        self, height_px: float, description: str, width_px: int = WIDTH_PX, facts: Facts | None = None
    ) -> None:
        self._keeps_facts = facts is not None
        self._frame = Box(0, 0, width_px, height_px)
        self._root = Element(
            "svg",
            {
                "class": "picture",
                "viewBox": f"0 0 {width_px} {height_px:.0f}",
                "role": "img",
                "aria-label": description,
                **self._data(facts),
            },
        )
        self._shapes = SubElement(self._root, "g")
        self._labels = SubElement(self._root, "g", {"font-size": str(TEXT_PX)})
        self._taken: list[Box] = []

    def _data(self, facts: Facts | None) -> dict[str, str]:
        return {f"data-{name}": str(fact) for name, fact in facts.items()} if facts and self._keeps_facts else {}

    def rectangle(self, box: Box, style: str, tip: str = "", facts: Facts | None = None) -> None:
        """Draw a rectangle. ``tip`` is shown under the pointer."""
        sizes = {"x": box.left, "y": box.top, "width": box.right - box.left, "height": box.bottom - box.top}
        _add(
            self._shapes, "rect", style, {name: f"{size:.1f}" for name, size in sizes.items()} | self._data(facts), tip
        )

    def path(self, points: Iterable[Point], style: str, tip: str = "", facts: Facts | None = None) -> None:
        """Join points by straight lines. The style says whether that is a line or an area."""
        corners = [corner for corner, _ in groupby(f"{x:.1f},{y:.1f}" for x, y in points)]
        _add(self._shapes, "polyline", style, {"points": " ".join(corners)} | self._data(facts), tip)

    def bar(self, box: Box, look: Look, style: str, tip: str, facts: Facts | None = None) -> None:
        """Draw a rectangle in a product's colour and texture."""
        self.rectangle(box, f"bar {style} {look.style}", tip, facts)
        if strokes := look.hatching(*box):
            _add(self._shapes, "path", f"texture {look.style}", {"d": strokes})

    def reserve(self, box: Box) -> None:
        """Keep later labels off an area."""
        self._taken.append(box)

    def label(
        self,
        x: float,
        y: float,
        text: str,
        style: str = "",
        anchor: Anchor = "start",
        within: Box | None = None,
        flagged: bool = False,
    ) -> bool:
        """Write one line, centred on ``y``, unless it would leave ``within`` or touch a label. Says if it did.

        A flagged label is framed and hides what is under it.
        """
        width = width_px(text, TEXT_PX)
        left = x - width * {"start": 0, "middle": 0.5, "end": 1}[anchor]
        box = Box(left, y - LINE_PX / 2 + 0.5, left + width, y + LINE_PX / 2 - 0.5)
        if not (within or self._frame).holds(box) or any(box.meets(other) for other in self._taken):
            return False
        if flagged:
            self.rectangle(box, "flag")
        self._write(box, x, text, style, anchor)
        return True

    def caption(self, x: float, y: float, lines: Sequence[tuple[str, str]], anchor: Anchor, tip: str = "") -> None:
        """Write ``(text, style)`` lines, centred on ``y``, in a margin that was made to fit them."""
        for n, (text, style) in enumerate(lines):
            top = y + (n - len(lines) / 2) * LINE_PX
            width = width_px(text, TEXT_PX)
            left = x - width if anchor == "end" else x
            self._write(Box(left, top, left + width, top + LINE_PX), x, text, style, anchor, tip)

    def _write(self, box: Box, x: float, text: str, style: str, anchor: Anchor, tip: str = "") -> None:
        baseline = (box.top + box.bottom) / 2 + 0.36 * TEXT_PX
        place = {"x": f"{x:.1f}", "y": f"{baseline:.1f}", "text-anchor": anchor}
        parent = _add(self._labels, "g", "", {}, tip) if tip else self._labels
        _add(parent, "text", style, place).text = text
        self.reserve(box)

    def markup(self) -> Markup:
        """The picture, to be put in a page."""
        return Markup(tostring(self._root, encoding="unicode"))


def _add(parent: Element, tag: str, style: str, attributes: dict[str, str], tip: str = "") -> Element:
    element = SubElement(parent, tag, {"class": style, **attributes} if style else attributes)
    if tip:
        SubElement(element, "title").text = tip
    return element
