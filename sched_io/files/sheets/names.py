"""Names of stations, batches and products, matched however their case and spacing were typed."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import lru_cache

from sched_core.wording import join, quote, shorten
from sched_io.files.sheets.model import Cell, CellError, as_text

_LISTED = 3
_UNSEEN = re.compile(r"[\s\u00ad\u200b-\u200f\u2060\ufeff]+")
_DASHES = re.compile(r"[\u2010-\u2015\u2212]")


@lru_cache(maxsize=20_000)
def fold(text: str) -> str:
    """What is left of a name without letter case, spaces, and the differences of width and of composed accents."""
    return _DASHES.sub("-", _UNSEEN.sub("", unicodedata.normalize("NFKC", text))).casefold()


class Names:
    """The known names of one kind.

    Parameters
    ----------
    kind
        What they name: ``station``, ``batch`` or ``product``.
    names
        In their natural order.
    owner
        Whose they are, as messages say it: ``line summer``.
    offered
        Those that a message suggests, if not all.
    """

    def __init__(self, kind: str, names: Iterable[str], owner: str, offered: Iterable[str] | None = None) -> None:
        self._kind, self._owner = kind, owner
        self._names = dict.fromkeys(names)
        self._offered = list(self._names if offered is None else offered)
        self._alike: dict[str, list[str]] = defaultdict(list)
        for name in self._names:
            self._alike[fold(name)].append(name)
            if re.fullmatch("0[0-9]{1,14}", name):  # a spreadsheet turns 007 into 7
                self._alike[str(int(name))].append(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __contains__(self, cell: Cell | None) -> bool:
        return cell is not None and fold(as_text(cell)) in self._alike

    def match(self, cell: Cell) -> str:
        """The known name that the cell means, or a `CellError`."""
        text = as_text(cell)
        for spelling in (str(cell), text):
            if spelling in self._names:
                return spelling
        alike = self._alike.get(fold(text), [])
        if len(alike) > 1:
            raise CellError(f"{self._kind} {quote(text)} could be {join(map(quote, alike), 'or')}; spell it exactly")
        if not alike:
            raise CellError(f"no {self._kind} {quote(text)} on {self._owner}; it has {self._listing()}")
        return alike[0]

    def _listing(self) -> str:
        names = [shorten(name) for name in self._offered] or ["none"]
        return join(names) if len(names) <= _LISTED else f"{names[0]} to {names[-1]}"
