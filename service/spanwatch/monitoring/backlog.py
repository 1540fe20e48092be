"""How much background work there is, across all replicas."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import func, select

from spanwatch.monitoring.notifications.destinations import IN_USE
from spanwatch.monitoring.service import Service
from spanwatch.storage.tables import destinations, jobs, outbox


@dataclass(frozen=True)
class Backlog:
    jobs: dict[str, int]
    pending_notifications: int
    failed_notifications: int
    oldest_pending: datetime | None


def read_backlog(service: Service) -> Backlog:
    pending = outbox.c.next_attempt_at.is_not(None)
    undelivered = (
        select(
            func.count().filter(pending),
            func.count().filter(~pending),
            func.min(outbox.c.created_at).filter(pending),
        )
        .join_from(outbox, destinations)
        .where(outbox.c.delivered_at.is_(None), IN_USE)
    )
    with service.database.read() as connection:
        by_status = connection.execute(select(jobs.c.status, func.count()).group_by(jobs.c.status))
        counts = dict.fromkeys(("queued", "running", "succeeded", "failed", "cancelled"), 0)
        counts |= {row[0]: row[1] for row in by_status}
        return Backlog(counts, *connection.execute(undelivered).one())
