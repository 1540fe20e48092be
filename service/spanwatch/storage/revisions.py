"""The revisions of days' readings. Nothing here changes or removes a row."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta
from typing import NamedTuple

from sqlalchemy import Connection, Integer, bindparam, exists, func, select

from spanwatch.storage.tables import readings


class Revision(NamedTuple):
    date: date
    revision: int
    content: bytes


_later = readings.alias("later")
_INSERT = readings.insert()
_LATEST = (
    select(readings.c.date, readings.c.revision, readings.c.content)
    .where(
        readings.c.structure_id == bindparam("structure_id"),
        readings.c.date.between(bindparam("first"), bindparam("last")),
        ~exists().where(
            _later.c.structure_id == readings.c.structure_id,
            _later.c.date == readings.c.date,
            _later.c.revision > readings.c.revision,
        ),
    )
    .order_by(readings.c.date)
    .limit(bindparam("batch", type_=Integer))
)
_BATCH_DAYS = 128


def insert(
    connection: Connection,
    structure_id: str,
    revisions: Sequence[Revision],
    *,
    source: str,
    actor: str,
    now: datetime,
) -> None:
    shared = {
        "structure_id": structure_id,
        "source": source,
        "created_by": actor,
        "created_at": now,
    }
    connection.execute(_INSERT, [shared | revision._asdict() for revision in revisions])


def latest(
    connection: Connection, structure_id: str, first: date, last: date
) -> Iterator[list[Revision]]:
    """Each day's latest revision in date order, in batches so that memory stays bounded."""
    while first <= last:
        chosen = {"structure_id": structure_id, "first": first, "last": last, "batch": _BATCH_DAYS}
        batch = [Revision(*row) for row in connection.execute(_LATEST, chosen)]
        if batch:
            yield batch
        if len(batch) < _BATCH_DAYS:
            return
        first = batch[-1].date + timedelta(days=1)


def count(connection: Connection, structure_id: str, first: date, last: date) -> int:
    """Grows with every change to these days."""
    chosen = readings.c.structure_id == structure_id, readings.c.date.between(first, last)
    return connection.execute(select(func.count()).where(*chosen)).scalar_one()


def latest_of_day(connection: Connection, structure_id: str, day: date) -> Revision | None:
    return next((batch[0] for batch in latest(connection, structure_id, day, day)), None)
