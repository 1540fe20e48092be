"""The revisions of days' readings. Nothing here changes or removes a reading."""

import zlib
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime, timedelta
from itertools import groupby
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, exists, func, select, update

from spanwatch.dates import Span
from spanwatch.storage import pieces
from spanwatch.storage.columns import AnyRow, utc_now
from spanwatch.storage.patches import apply_patch, make_patch
from spanwatch.storage.prepared import Prepared
from spanwatch.storage.tables import readings


class Revision(NamedTuple):
    date: date
    revision: int
    content: bytes
    source: str
    import_id: int | None = None
    checksum: int | None = None

    @property
    def is_intact(self) -> bool:
        """Whether a revision that was read back still holds what was stored."""
        return zlib.crc32(self.content) == self.checksum


REMOVAL = "removal"
"""The source of an empty revision, after which its day counts as never stored."""
STREAM = "stream"
"""The source of readings that came one by one. While it is the latest, their revision grows."""

_later = readings.alias("later")
_INSERT = Prepared(readings.insert())
_ALL = select(*readings.c[*Revision._fields, "is_patch", "pieces"])
_IS_LATEST = ~exists().where(
    _later.c.structure_id == readings.c.structure_id,
    _later.c.date == readings.c.date,
    _later.c.revision > readings.c.revision,
)
IS_CURRENT = _IS_LATEST & (readings.c.source != REMOVAL)
# A batch ends with the day that brings it to either size, as any day in pieces does.
_BATCH_DAYS, _BATCH_BYTES = 128, pieces.PIECE_BYTES
_LATEST_FROM = (
    readings.c.structure_id == bindparam("structure_id"),
    readings.c.date >= bindparam("first"),
    _IS_LATEST,
)
_sizes = (
    select(readings.c.date, func.length(readings.c.content).label("size"))
    .where(*_LATEST_FROM, readings.c.date <= bindparam("last"))
    .order_by(readings.c.date)
    .limit(_BATCH_DAYS)
    .subquery()
    .c
)
_bytes_before = func.sum(_sizes.size).over(order_by=_sizes.date) - _sizes.size
_starts = select(_sizes.date, _bytes_before.label("offset")).subquery().c
_BATCH_END = select(func.max(_starts.date)).where(_starts.offset < bindparam("bytes"))
_LATEST = _ALL.where(*_LATEST_FROM, readings.c.date <= _BATCH_END.scalar_subquery()).order_by(
    readings.c.date
)
_OF_DAY = (
    readings.c.structure_id == bindparam("of_structure"),
    readings.c.date == bindparam("of_date"),
)
_NEWEST = _ALL.where(*_OF_DAY).order_by(readings.c.revision.desc()).limit(1)
_HISTORY = _ALL.order_by(readings.c.date, readings.c.revision)
_REWRITE = update(readings).where(*_OF_DAY, readings.c.revision == bindparam("of_revision"))
_FORM = select(readings.c.checksum, readings.c.is_patch)


def in_batches(revisions: Iterable[Revision]) -> Iterator[list[Revision]]:
    batch, size = [], 0
    for revision in revisions:
        batch.append(revision)
        size += len(revision.content)
        if len(batch) == _BATCH_DAYS or size >= _BATCH_BYTES:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def insert(
    connection: Connection, structure_id: str, revisions: Sequence[Revision], *, actor: str
) -> None:
    shared: dict[str, Any] = {
        "structure_id": structure_id,
        "created_by": actor,
        "created_at": utc_now(),
    }
    shared["is_patch"] = False
    rows = [
        shared
        | new._asdict()
        | pieces.start_of(new.content)
        | {"checksum": zlib.crc32(new.content)}
        for new in revisions
    ]
    _INSERT.run(connection, *rows)
    for new in revisions:
        pieces.insert_rest(connection, _key(structure_id, new), new.content)


def grow(connection: Connection, structure_id: str, grown: Revision) -> None:
    """Replace a stream's revision by one that holds all its readings, and more."""
    checksum = zlib.crc32(grown.content)
    _rewrite(connection, structure_id, grown, checksum=checksum, created_at=utc_now())


def shrink_latest(connection: Connection, structure_id: str, successor: Revision) -> None:
    """Keep a day's latest revision as a patch of `successor`, which the caller inserts next.

    A growing file would otherwise store its day again with each row. A successor never grows.
    """
    old = find(connection, structure_id, successor.date)
    patch = make_patch(old.content, successor.content) if old else None
    if old and patch and apply_patch(patch, successor.content) == old.content:
        _rewrite(connection, structure_id, old._replace(content=patch), is_patch=True)


def _rewrite(connection: Connection, structure_id: str, revision: Revision, **values: Any) -> None:
    own = {"of_structure": structure_id, "of_date": revision.date, "of_revision": revision.revision}
    connection.execute(_REWRITE, own | pieces.start_of(revision.content) | values)
    key = _key(structure_id, revision)
    pieces.remove(connection, key)
    pieces.insert_rest(connection, key, revision.content)


def _key(structure_id: str, revision: Revision) -> pieces.Key:
    return {"structure_id": structure_id, "date": revision.date, "revision": revision.revision}


def latest(
    connection: Connection, structure_id: str, span: Span, *, removals: bool = False
) -> Iterator[list[Revision]]:
    """Each day's latest revision in date order, in batches so that memory stays bounded."""
    first, last = span.first, span.last
    while first <= last:
        chosen = {"structure_id": structure_id, "first": first, "last": last, "bytes": _BATCH_BYTES}
        rows = connection.execute(_LATEST, chosen).all()
        if wanted := [row for row in rows if removals or row.source != REMOVAL]:
            yield [_made_whole(connection, structure_id, row) for row in wanted]
        if len(rows) < _BATCH_DAYS and sum(len(row.content) for row in rows) < _BATCH_BYTES:
            return
        first = rows[-1].date + timedelta(days=1)


def stored_dates(connection: Connection, structure_id: str) -> list[date]:
    query = select(readings.c.date).filter_by(structure_id=structure_id).where(IS_CURRENT)
    return list(connection.scalars(query.order_by(readings.c.date)))


def fingerprint(connection: Connection, structure_id: str, span: Span) -> tuple[Any, ...]:
    """Changes with every change to these days."""
    chosen = readings.c.structure_id == structure_id, readings.c.date.between(span.first, span.last)
    query = select(func.count(), func.sum(readings.c.checksum)).where(*chosen)
    return tuple(connection.execute(query).one())


def find(
    connection: Connection, structure_id: str, day: date, revision: int | None = None
) -> Revision | None:
    """By default the day's latest revision."""
    chosen = {"of_structure": structure_id, "of_date": day}
    if revision:
        query = _HISTORY.where(*_OF_DAY, readings.c.revision >= revision)
        history = _history(connection, structure_id, connection.execute(query, chosen).all())
        return history[0] if history and history[0].revision == revision else None
    row = connection.execute(_NEWEST, chosen).first()
    return None if row is None else _made_whole(connection, structure_id, row)


def every(connection: Connection, structure_id: str, span: Span) -> Iterator[Revision]:
    chosen = readings.c.structure_id == structure_id, readings.c.date.between(span.first, span.last)
    query = _HISTORY.where(*chosen)
    with connection.execute(query.execution_options(yield_per=16)) as rows:
        for _, of_day in groupby(rows, lambda row: row.date):
            yield from _history(connection, structure_id, list(of_day))


def _history(connection: Connection, structure_id: str, rows: Sequence[AnyRow]) -> list[Revision]:
    history: list[Revision] = []
    for row in reversed(rows):
        successor = history[-1].content if history else b""
        history.append(_made_whole(connection, structure_id, row, successor))
    return history[::-1]


def _made_whole(
    connection: Connection, structure_id: str, row: AnyRow, successor: bytes = b""
) -> Revision:
    stored = Revision(*row[:-2])
    if row.pieces:
        key = _key(structure_id, stored)
        stored = stored._replace(content=pieces.joined(connection, key, row.content, row.pieces))
        # A reader with neither the lock nor a snapshot may have met a rewrite between two pieces.
        if connection.execute(_FORM.filter_by(**key)).one() != (row.checksum, row.is_patch):
            rewritten = find(connection, structure_id, row.date, row.revision)
            assert rewritten is not None
            return rewritten
    if row.is_patch:
        return stored._replace(content=apply_patch(stored.content, successor))
    return stored


def origins(connection: Connection, structure_id: str, day: date) -> list[dict[str, Any]]:
    """Who sent each of a day's revisions, how and when."""
    query = select(*readings.c["revision", "source", "import_id", "created_at", "created_by"])
    query = query.filter_by(structure_id=structure_id, date=day).order_by(readings.c.revision)
    return [row._asdict() for row in connection.execute(query)]


def first_changed_since(connection: Connection, structure_id: str, moment: datetime) -> date | None:
    later = readings.c.structure_id == structure_id, readings.c.created_at > moment
    day: date | None = connection.scalar(select(func.min(readings.c.date)).where(*later))
    return day
