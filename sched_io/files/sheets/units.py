"""Units as headers and titles spell them."""

import re
import unicodedata
from dataclasses import dataclass

M3_PER_BARREL = 0.158987294928  # 42 US gallons, exactly


@dataclass(frozen=True)
class Unit:
    """``factor`` turns a figure into ``base``: m3, m3/h, km, h or minutes. One that we do not convert has no base."""

    name: str
    base: str | None
    factor: float = 1.0

    @property
    def is_barrels(self) -> bool:
        """Whether it is barrels, or a rate or a multiple of them."""
        return bool(re.search(_BARRELS, self.name))


# m? and mâ3 are what a wrong code page leaves of m³.
_M3 = r"m[\^â]?3|m\?|м3|куб\.? ?м|cbm|cu\.? ?m|cubic met(?:er|re)s?|立方米?|方"
_BARRELS = r"bbls?|barrels?|barril(?:es)?|barris|barils?|桶"
_PER = r" ?(?:/|per|每)? ?"
_HOUR = r"h|hrs?|hours?|ч|小?时"
_DAY = r"d|day|天|日"
_OTHER_PERIOD = r"s|sec|seconds?|min|minutes?|weeks?|months?|years?|周|月"
_MULTIPLE = r"x ?10+|10?[,. ]?000"
_OTHER = (
    r"tonnes?|tons?|tonnen|toneladas?|тонн\w*|[km]t|kg|吨|gal|gallons?|lit(?:res?|er[sn]?|ros?)|[hkm]l|"
    r"(?:k|mm?)(?:bbls?|m3|b)|thousands?|millions?|tsd|mio|тыс|млн|[千万]方?|%|'?000s?|x ?1,?000|10\^?[346]|ft3|"
    r"miles?|mi|(?:(?<=[(\[:])|(?<=in )|(?<=[,:] ))[tl](?= ?(?:[)\]/]|$))"
)
_UNITS = (
    (rf"(?:{_MULTIPLE}) ?(?:{_M3}|{_BARRELS})", None),
    (rf"(?:{_M3}|{_BARRELS}) ?(?:/|per|每) ?(?:{_OTHER_PERIOD})", None),
    (rf"(?:{_M3}){_PER}(?:{_HOUR})|cmh", Unit("m3/h", "m3/h")),
    (rf"(?:{_M3}){_PER}(?:{_DAY})", Unit("m3 per day", "m3/h", 1 / 24)),
    (rf"(?:{_BARRELS}){_PER}(?:{_HOUR})|bph|b/h", Unit("barrels per hour", "m3/h", M3_PER_BARREL)),
    (rf"(?:{_BARRELS}){_PER}(?:{_DAY})|bpd|b/d", Unit("barrels per day", "m3/h", M3_PER_BARREL / 24)),
    (_M3, Unit("m3", "m3")),
    (_BARRELS, Unit("barrels", "m3", M3_PER_BARREL)),
    (r"km|kilomet(?:er|re)s?|公里", Unit("km", "km")),
    (r"h|hrs?|hours?|小时", Unit("hours", "h")),
    (r"minutes?|mins|分钟", Unit("minutes", "minutes")),
    (_OTHER, None),
)
# Chinese puts no space between a word and its unit, so only other letters may not touch one.
_LETTER = r"[^\W\u4e00-\u9fff]"
_ANY_UNIT = re.compile(
    rf"(?<!{_LETTER})(?<!\d[,. ](?=000))(?:{'|'.join(f'({spelling})' for spelling, _ in _UNITS)})(?![^\W_])"
)
_GAPS = re.compile(r"(?<=[a-z]{2})(?=[A-Z%])|(?i:(?<=volume)(?=m3|bbl))|[_\s]+")
_IN_PASSING = re.compile(rf"\d ?(?:{_BARRELS})|barrel(?= \w)")


def plain(text: str) -> str:
    """Lower case, with words apart and m³ as m3."""
    return _GAPS.sub(" ", unicodedata.normalize("NFKC", text)).casefold().strip()


def split_units(text: str) -> tuple[str, list[Unit]]:
    """Take the units out of a text that went through `plain`."""
    found = [_UNITS[(match.lastindex or 0) - 1][1] or Unit(match[0], None) for match in _ANY_UNIT.finditer(text)]
    return _ANY_UNIT.sub(" ", text), list(dict.fromkeys(found))


def units_declared(text: str) -> list[Unit]:
    """The units that a title or a remark sets for a table. ``Holds 5,000 bbl`` and ``Barrel Creek`` set none."""
    return split_units(_IN_PASSING.sub(" ", plain(text)))[1]
