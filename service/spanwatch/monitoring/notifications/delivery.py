"""Working through one destination's notifications.

A lease on the destination keeps other processes away, and no transaction is open while a
receiver is waited for. A process that dies between sending and noting it causes a repeat, under
the same id.
"""

import logging
import uuid
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import ColumnElement, Connection, and_, select, update

from spanwatch.monitoring.notifications.destinations import IN_USE
from spanwatch.monitoring.notifications.errors import DeliveryError, RejectedError
from spanwatch.monitoring.notifications.mail import send_mail
from spanwatch.monitoring.notifications.webhook import post_webhook
from spanwatch.monitoring.service import Service
from spanwatch.storage.columns import AnyRow, utc_now
from spanwatch.storage.tables import destinations, outbox

MAX_ATTEMPTS = 680
"""A little over a week."""

_LONGEST_WAIT_SECONDS = 900
_TIMEOUTS_A_LEASE = 4

logger = logging.getLogger(__name__)


def backoff(attempts: int) -> timedelta:
    """The wait after this many failed attempts."""
    return timedelta(seconds=min(2 * 3 ** (attempts - 1), _LONGEST_WAIT_SECONDS))


def due_destinations(service: Service) -> list[int]:
    now = utc_now()
    waiting = select(outbox.c.destination_id).where(outbox.c.next_attempt_at <= now)
    query = select(destinations.c.id).where(destinations.c.id.in_(waiting), IN_USE, _free(now))
    with service.database.read() as connection:
        return list(connection.scalars(query))


def deliver(
    service: Service, destination_id: int, *, stopping: Callable[[], bool] = lambda: False
) -> None:
    """Send until nothing is due or the receiver fails, unless another process is at it."""
    lease = uuid.uuid4().hex
    ours = destinations.c.lease == lease
    destination = _lease(service, destination_id, lease, _free(utc_now()))
    if destination is None:
        return
    try:
        while queue := _next_queue(service, destination_id):
            for notification in queue:
                if stopping() or not _lease(service, destination_id, lease, ours):
                    return
                if not _attempt(service, destination, notification):
                    return
    finally:
        with service.database.write() as connection:
            connection.execute(update(destinations).where(ours).values(lease_until=None))


def _free(now: datetime) -> ColumnElement[bool]:
    return destinations.c.lease_until.is_(None) | (destinations.c.lease_until < now)


def _lease(
    service: Service, destination_id: int, lease: str, condition: ColumnElement[bool]
) -> AnyRow | None:
    seconds = _TIMEOUTS_A_LEASE * service.settings.notification_timeout_seconds
    with service.database.write() as connection:
        return connection.execute(
            update(destinations)
            .where(destinations.c.id == destination_id, IN_USE, condition)
            .values(lease=lease, lease_until=utc_now() + timedelta(seconds=seconds))
            .returning(destinations)
        ).first()


def _next_queue(service: Service, destination_id: int) -> list[AnyRow]:
    """All that is pending for the structure that is longest due, oldest first.

    Older ones that are not due yet go too, or a receiver could hear of an alarm after its end.
    """
    with service.database.read() as connection:
        due = connection.execute(
            select(outbox)
            .where(outbox.c.destination_id == destination_id, outbox.c.next_attempt_at <= utc_now())
            .order_by(outbox.c.next_attempt_at, outbox.c.id)
            .limit(1)
        ).first()
        if due is None:
            return []
        return list(connection.execute(select(outbox).where(_with(due)).order_by(outbox.c.id)))


def _with(notification: AnyRow) -> ColumnElement[bool]:
    return and_(
        outbox.c.destination_id == notification.destination_id,
        outbox.c.structure_id == notification.structure_id,
        outbox.c.next_attempt_at.is_not(None),
    )


def _attempt(service: Service, destination: AnyRow, notification: AnyRow) -> bool:
    """Whether the receiver is worth trying further."""
    error = _send(service, destination, notification)
    attempts = notification.attempts + 1
    about = {"destination": destination.id, "event_id": notification.event_id, "attempt": attempts}
    with service.database.write() as connection:
        if error is None:
            _note(connection, notification, delivered_at=utc_now(), last_error=None)
            logger.info("Notification delivered", extra=about)
            return True
        retry_at = utc_now() + backoff(attempts)
        receiver_works = isinstance(error, RejectedError)
        if not receiver_works:
            connection.execute(
                update(outbox).where(_with(notification)).values(next_attempt_at=retry_at)
            )
        cause = "".join(letter if letter.isprintable() else " " for letter in str(error))
        if attempts < MAX_ATTEMPTS:
            _note(connection, notification, next_attempt_at=retry_at, last_error=cause)
            logger.warning("Notification will be tried again. %s", cause, extra=about)
        else:
            _note(connection, notification, last_error=cause)
            logger.error("Notification given up. %s", cause, extra=about)
    return receiver_works


def _send(service: Service, destination: AnyRow, notification: AnyRow) -> DeliveryError | None:
    content = {"event_id": notification.event_id, "payload": notification.payload}
    try:
        if destination.kind == "email":
            send_mail(service.settings, to=destination.target, **content)
        else:
            post_webhook(
                service.settings, url=destination.target, secret=destination.secret, **content
            )
    except DeliveryError as error:
        return error
    except Exception as error:
        # Counted as an attempt, or it would be repeated every second and hold up the rest. Its
        # message is left out because it can quote the address.
        return RejectedError(f"Sending failed unexpectedly with a {type(error).__name__}.")
    return None


def _note(connection: Connection, notification: AnyRow, **outcome: Any) -> None:
    connection.execute(
        update(outbox)
        .where(outbox.c.id == notification.id, outbox.c.delivered_at.is_(None))
        .values({"attempts": outbox.c.attempts + 1, "next_attempt_at": None} | outcome)
    )
