"""What people are still trying out: what-ifs, and edits of a plan. No run and no view reads them."""

import json
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from sched_io.database.connection import Connector
from sched_io.database.events import Act, Overtaken
from sched_io.database.schema import drafts

_MOST_ID = 2**63 - 1


@dataclass(frozen=True)
class SavedDraft:
    """A draft as it was last saved, by ``actor``."""

    draft_id: int
    line: str
    kind: str
    title: str
    actor: str
    document: dict[str, Any]
    version: int
    saved_at: datetime


class Drafts:
    """Each method is one transaction. A document is whatever JSON can hold."""

    def __init__(self, connector: Connector) -> None:
        self._connector = connector

    def create(self, line: str, kind: str, title: str, document: dict[str, Any], act: Act) -> SavedDraft:
        """Add a draft, as version 1."""
        new = drafts.insert().values(line=line, kind=kind, title=_storable(title), version=1, **_saved(document, act))
        with self._connector.writing("drafts") as connection:
            return _draft(connection.execute(new.returning(drafts)).one())

    def get(self, draft_id: int) -> SavedDraft | None:
        """None if it is gone."""
        with self._connector.reading() as connection:
            return _read(connection, draft_id)

    def of_line(self, line: str, kind: str) -> list[SavedDraft]:
        """The newest first."""
        query = drafts.select().where(drafts.c.line == line, drafts.c.kind == kind).order_by(drafts.c.draft_id.desc())
        with self._connector.reading() as connection:
            return [_draft(row) for row in connection.execute(query)]

    def save(
        self, draft_id: int, version: int, document: dict[str, Any], act: Act, title: str | None = None
    ) -> SavedDraft:
        """Replace this version with the next. Raises `Overtaken` if it is no longer the latest."""
        values = _saved(document, act) | {"version": version + 1} | ({"title": _storable(title)} if title else {})
        with self._connector.writing("drafts") as connection:
            require_version(_read(connection, draft_id), version)
            change = drafts.update().where(drafts.c.draft_id == draft_id).values(values)
            return _draft(connection.execute(change.returning(drafts)).one())

    def delete(self, draft_id: int, version: int | None = None) -> None:
        """Raises `Overtaken` if a version is given and there is a later one. A draft that is gone stays gone."""
        with self._connector.writing("drafts") as connection:
            if draft := _read(connection, draft_id):
                require_version(draft, draft.version if version is None else version)
                connection.execute(drafts.delete().where(drafts.c.draft_id == draft_id))


def require_version(draft: SavedDraft | None, version: int) -> SavedDraft:
    """The draft, unless it has changed since this version. Raises `Overtaken`."""
    if draft is None:
        raise Overtaken("This draft has meanwhile been discarded or put in force.")
    if draft.version != version:
        raise Overtaken(f"{draft.actor} has changed this draft meanwhile. Look at it as it is now, and try again.")
    return draft


def _read(connection: sa.Connection, draft_id: int) -> SavedDraft | None:
    if not 0 < draft_id <= _MOST_ID:
        return None
    row = connection.execute(drafts.select().where(drafts.c.draft_id == draft_id)).one_or_none()
    return _draft(row) if row else None


def _draft(row: sa.Row[Any]) -> SavedDraft:
    return SavedDraft(**row._asdict() | {"document": json.loads(row.document)})


def _saved(document: dict[str, Any], act: Act) -> dict[str, Any]:
    return {"document": json.dumps(document), "actor": act.actor, "saved_at": act.at}


def _storable(title: str) -> str:
    return title.replace("\0", "").encode(errors="replace").decode()
