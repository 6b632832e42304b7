"""The errors that a user can act on. Their text is complete: show it without a traceback."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sched_core.verify import Violation


class OfftakeError(Exception):
    """Base of every error that Offtake raises on purpose."""


class InputError(OfftakeError):
    """Bad input. The message names the place, the value and the remedy."""


class NoPlanError(OfftakeError):
    """No legal plan was found. The message names the limit and the hours, and says whether none exists."""

    #: What the nearest plan breaks. For Offtake's own use.
    violations: "tuple[Violation, ...]" = ()
