"""Figures as people read them, and the room that a text needs.

The reader's browser draws every text with its own fonts, so a width can only be estimated. The estimates are
on the wide side for Arial and for the fonts that stand in for it.
"""

import unicodedata

_NARROW = frozenset(" !'(),-./:;I[\\]fijlrt|")
_WIDE = frozenset("%@MWmw")


def number(value: float, whole_from: float = 100) -> str:
    """Write a volume or a rate with thousands separators, and with the decimals that its size calls for.

    Volumes are whole from 100 up, as in the alerts' sentences. A rate that somebody sets keeps its decimal longer.
    """
    size = abs(value)
    decimals = 0 if size >= whole_from else 1 if size >= 10 else 2 if size >= 1 else 3
    text = f"{size:,.{decimals}f}"
    text = text.rstrip("0").rstrip(".") if decimals else text
    return f"\N{MINUS SIGN}{text}" if value < 0 and text != "0" else text


def counted(count: int, noun: str) -> str:
    """Write ``1 alert`` or ``2 alerts``."""
    return f"{count:,} {noun}{'' if count == 1 else 'es' if noun.endswith('ch') else 's'}"


def _ems(character: str) -> float:
    if character in _NARROW:
        return 0.36
    if character in _WIDE:
        return 1.02
    if character.isascii():
        return 0.78 if character.isupper() else 0.6
    if unicodedata.combining(character):
        return 0.0
    kind = unicodedata.category(character)
    if kind == "So":  # emoji are wider than they are high
        return 1.4
    return 0.75 if kind in ("Ll", "No") else 1.05


def width_px(text: str, size_px: float) -> float:
    """Estimate the width of one line, regular or bold."""
    return size_px * 1.03 * sum(map(_ems, text))


def wrap(text: str, size_px: float, room_px: float, most_lines: int) -> list[str]:
    """Break a text into lines that fit, at spaces where it has them. What is left over becomes an ellipsis."""
    lines: list[str] = []
    rest = text
    while width_px(rest, size_px) > room_px:
        last = len(lines) == most_lines - 1
        used, cut = width_px("…", size_px) if last else 0.0, 0
        while (used := used + width_px(rest[cut], size_px)) <= room_px:
            cut += 1
        if last:
            return [*lines, rest[:cut].rstrip() + "…"]
        space = rest.rfind(" ", cut // 2, cut + 1)
        cut = max(1, cut if space < 0 else space)
        lines.append(rest[:cut])
        rest = rest[cut:].lstrip()
    return [*lines, rest]
