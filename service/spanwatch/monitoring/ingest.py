"""Posting one day."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from spanwatch.errors import InvalidInputError
from spanwatch.monitoring import audit
from spanwatch.monitoring.alarms.overdue import update_due_time
from spanwatch.monitoring.arrival import note_arrival
from spanwatch.monitoring.chart import is_next_day, rescore, score_next_day
from spanwatch.monitoring.errors import ConflictError
from spanwatch.monitoring.history import day_document
from spanwatch.monitoring.lookup import lock_structure, today
from spanwatch.monitoring.service import Service
from spanwatch.readings import Merge, decode_day, encode_day, merge_days, parse_profile
from spanwatch.storage import revisions, structures
from spanwatch.storage.columns import utc_now
from spanwatch.storage.revisions import Revision
from spanwatch.storage.structures import Structure


@dataclass(frozen=True)
class PostedDay:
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
    actor: str,
) -> PostedDay:
    """Store, score and update the alarm in one transaction, which has committed on return."""
    with service.database.write() as connection:
        structure = lock_structure(connection, structure_id)
        if day > today(structure):
            raise InvalidInputError(
                f"date is {day}, which is in the future: in {structure.timezone} it is "
                f"{today(structure)}. Check the sender's clock."
            )
        sent = parse_profile(
            day, values, times, timezone=structure.timezone, channels=structure.channels
        )

        may_exist = structure.last_date is not None and day <= structure.last_date
        stored = revisions.latest_of_day(connection, structure_id, day) if may_exist else None
        if stored:
            merge = merge_days(decode_day(stored.content), sent)
            if merge.identical:
                return PostedDay(day_document(connection, structure, day), stored=False)
            if not replace:
                raise _conflict(structure, merge)
        revision = Revision(day, stored.revision + 1 if stored else 1, encode_day(sent))
        now = utc_now()
        revisions.insert(connection, structure_id, [revision], source="post", actor=actor, now=now)
        if stored:
            audit.record(
                connection, actor, "day.corrected", structure_id, date=day, revision=revision[1]
            )

        ordinary = is_next_day(structure, day)
        first = note_arrival(structure, [sent], from_file=False, now=now)
        document = None
        if ordinary:
            document = score_next_day(service, connection, structure, sent)
        else:
            rescore(service, connection, structure, first=first, last=day)
        update_due_time(connection, structure, now)
        structures.save_head(connection, structure)
        return PostedDay(document or day_document(connection, structure, day), stored=True)


def _conflict(structure: Structure, merge: Merge) -> ConflictError:
    if merge.conflicts:
        difference = merge.conflicts[0].describe(structure.timezone)
    else:
        difference = f"this profile adds {merge.added} readings and lacks {merge.omitted}"
    return ConflictError(
        f"date {merge.day.date} is already stored with different readings: {difference}. "
        "To correct the day, post it with ?replace=true; the stored readings stay on record."
    )
