"""Names in a case file that differ only in how they are encoded: a no-break space, a composed accent, a wide digit."""

import re
import unicodedata
from collections import defaultdict
from functools import lru_cache
from typing import Any

_INVISIBLE = re.compile(r"[\u00ad\u200b-\u200f\u2060\ufeff]")
_DASHES = re.compile(r"[\u2010-\u2015\u2212]")
_KINDS = {"from": "station", "to": "station", **{kind: kind for kind in ("station", "batch", "product", "family")}}
_KINDS |= {"first": "product", "second": "product"}
_DEFINING = {"stations": "station", "products": "product"}


def as_it_looks(text: str) -> str:
    """The same for all texts that a person cannot tell apart."""
    return " ".join(_DASHES.sub("-", _INVISIBLE.sub("", unicodedata.normalize("NFKC", text))).split())


@lru_cache(maxsize=20_000)
def fold(text: str) -> str:
    """What is left of a name without letter case, spaces, and the differences of width and of composed accents."""
    return as_it_looks(text).replace(" ", "").casefold()


def with_one_spelling(document: Any) -> Any:
    """The document with the plainest spelling of each name throughout. Two names that it defines stay two."""
    if not isinstance(document, dict):
        return document
    copy = {
        key: [dict(e) if isinstance(e, dict) else e for e in v] if isinstance(v, list) else v
        for key, v in document.items()
    }
    uses: dict[tuple[str, str], list[tuple[dict[str, Any], str]]] = defaultdict(list)
    for list_name, entries in copy.items():
        for entry in (e for e in entries if isinstance(e, dict)) if isinstance(entries, list) else ():
            for key, name in entry.items():
                if (kind := _DEFINING.get(list_name) if key == "name" else _KINDS.get(key)) and isinstance(name, str):
                    uses[kind, as_it_looks(name)].append((entry, key))
    for (_, plain), places in uses.items():
        if sum(key == "name" for _, key in places) < 2:
            plainest = min((entry[key] for entry, key in places), key=lambda name: (name != plain, len(name), name))
            for entry, key in places:
                entry[key] = plainest
    return copy
