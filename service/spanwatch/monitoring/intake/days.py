"""Posting one day."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

from spanwatch.errors import InvalidInputError
from spanwatch.monitoring.charts.history import day_document
from spanwatch.monitoring.errors import ConflictError
from spanwatch.monitoring.intake.arrival import require_in_use, store_days
from spanwatch.monitoring.intake.folding import lock_with_journal
from spanwatch.monitoring.lookup import today
from spanwatch.monitoring.service import Service
from spanwatch.readings import Merge, decode_day, parse_profile
from spanwatch.readings.merging import compare_days
from spanwatch.storage import audit, revisions


class PostedDay(NamedTuple):
    """`document` is the day result as JSON text. `stored` is false for an identical repeat."""

    document: str
    stored: bool


def post_day(
    service: Service,
    *,
    structure_id: str,
    day: date,
    values: Mapping[str, Sequence[float | None]],
    times: Sequence[str] | None = None,
    replace: bool = False,
    may_read: bool = True,
    actor: str,
) -> PostedDay:
    """Store, score and update the alarm in one transaction, which has committed on return."""
    with service.database.write() as connection:
        structure = lock_with_journal(service, connection, structure_id)
        definition, last_date = structure.definition, structure.status.last_revised_date
        if day > today(structure):
            raise InvalidInputError(
                f"date is {day}, which is in the future: in {definition.timezone} it is "
                f"{today(structure)}. Check the sender's clock."
            )
        sent = parse_profile(
            day, values, times, timezone=definition.timezone, channels=definition.channels
        )

        may_exist = last_date is not None and day <= last_date
        stored = revisions.find(connection, structure_id, day) if may_exist else None
        revision = stored.revision + 1 if stored else 1
        if stored and stored.source != revisions.REMOVAL:
            merge = compare_days(decode_day(stored.content), sent)
            if merge.identical:
                return PostedDay(day_document(connection, structure, day), stored=False)
            if not replace:
                raise _conflict(merge, definition.timezone, reveal=may_read)
            audit.record(
                connection, actor, "day.corrected", structure_id, date=day, revision=revision
            )
            # A large day should not be in memory once more while it is stored.
            del stored
        require_in_use(structure)
        structure, document = store_days(
            service, connection, structure, [(sent, revision)], source="post", actor=actor
        )
        return PostedDay(document or day_document(connection, structure, day), stored=True)


def _conflict(merge: Merge, timezone: str, *, reveal: bool) -> ConflictError:
    if merge.conflicts:
        difference = merge.conflicts[0].describe(timezone, reveal=reveal)
    else:
        difference = f"this profile adds {merge.added} readings and lacks {merge.omitted}"
    return ConflictError(
        f"date {merge.day.date} is already stored with different readings: {difference}. "
        "To correct the day, post it with ?replace=true; the stored readings stay on record."
    )
