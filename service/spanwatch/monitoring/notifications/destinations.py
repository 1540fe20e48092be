"""Adding, listing and removing the places that notifications go to."""

from typing import Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator
from sqlalchemy import Connection, select, update

from spanwatch.monitoring import audit
from spanwatch.monitoring.alarms.outbox import Event
from spanwatch.monitoring.errors import ConflictError, NotFoundError
from spanwatch.monitoring.fields import Name, Request, StructureId
from spanwatch.monitoring.notifications.addresses import (
    EmailAddress,
    HttpAddress,
    SigningSecret,
    new_secret,
    shown,
)
from spanwatch.monitoring.paging import Page, PageRequest, newest_first
from spanwatch.monitoring.service import Service
from spanwatch.storage.columns import AnyRow, utc_now
from spanwatch.storage.tables import destinations, outbox, structures

Kind = Literal["webhook", "email"]

IN_USE = destinations.c.deleted_at.is_(None)


class NewDestination(Request):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"kind": "webhook", "url": "https://scada.example.org/spanwatch"}]
        }
    )

    kind: Kind
    name: Name | None = None
    url: HttpAddress | None = Field(None, description="For a webhook.")
    secret: SigningSecret | None = Field(None, description="For a webhook. Default: a new one.")
    to: EmailAddress | None = Field(None, description="For email: one address.")
    events: list[Event] | None = Field(
        None, min_length=1, max_length=100, description="Null for all."
    )
    structures: list[StructureId] | None = Field(
        None, min_length=1, max_length=10_000, description="Null for all."
    )

    @model_validator(mode="after")
    def _fits_kind(self) -> Self:
        if self.kind == "webhook" and (self.to or not self.url):
            raise ValueError("a webhook needs url, and takes no to")
        if self.kind == "email" and (self.url or self.secret or not self.to):
            raise ValueError("email needs to, and takes no url or secret")
        return self


def create_destination(service: Service, *, new: NewDestination, actor: str) -> dict[str, Any]:
    """The destination's record, with a webhook's signing secret under `secret`."""
    if new.kind == "email" and not service.settings.smtp_host:
        raise ConflictError(
            "Email needs a mail server. Set SPANWATCH_SMTP_HOST and SPANWATCH_SMTP_FROM, and "
            "restart the service."
        )
    values = new.model_dump(include={"kind", "name", "events", "structures"}) | {
        "target": new.url or new.to,
        "secret": (new.secret or new_secret()) if new.kind == "webhook" else None,
        "created_at": utc_now(),
        "created_by": actor,
    }
    with service.database.write() as connection:
        _check_structures(connection, new.structures or [])
        row = connection.execute(destinations.insert().returning(destinations), values).one()
        record_action(connection, actor, "destination.created", row)
    return _document(row) | {"secret": row.secret}


def read_destination(service: Service, *, destination_id: int) -> dict[str, Any]:
    with service.database.read() as connection:
        return _document(get_destination(connection, destination_id))


def list_destinations(service: Service, *, page: PageRequest) -> Page[dict[str, Any]]:
    with service.database.read() as connection:
        return newest_first(connection, select(destinations).where(IN_USE), page, _document)


def delete_destination(service: Service, *, destination_id: int, actor: str) -> None:
    """Forget its credentials and drop what is still pending."""
    with service.database.write() as connection:
        row = get_destination(connection, destination_id)
        connection.execute(
            update(destinations)
            .where(destinations.c.id == row.id)
            .values(deleted_at=utc_now(), secret=None, target=shown(row.kind, row.target))
        )
        connection.execute(
            update(outbox)
            .where(outbox.c.destination_id == row.id, outbox.c.next_attempt_at.is_not(None))
            .values(next_attempt_at=None, last_error="The destination was deleted.")
        )
        record_action(connection, actor, "destination.deleted", row)


def get_destination(connection: Connection, destination_id: int) -> AnyRow:
    query = select(destinations).where(destinations.c.id == destination_id, IN_USE)
    row = connection.execute(query).first()
    if row is None:
        raise NotFoundError(
            f"There is no destination {destination_id}. List the destinations to find its id."
        )
    return row


def record_action(connection: Connection, actor: str, action: str, row: AnyRow) -> None:
    target = shown(row.kind, row.target)
    audit.record(connection, actor, action, None, destination_id=row.id, target=target)


def _check_structures(connection: Connection, structure_ids: list[str]) -> None:
    # A misspelt id would mean that nobody hears of that structure's alarms.
    known = connection.scalars(select(structures.c.id).where(structures.c.id.in_(structure_ids)))
    if unknown := set(structure_ids) - set(known):
        raise NotFoundError(
            f"structures names {min(unknown)!r}, which does not exist. Check the id, or create "
            "the structure first."
        )


def _document(row: AnyRow) -> dict[str, Any]:
    public = ("id", "kind", "name", "events", "structures", "created_at", "created_by")
    return {name: getattr(row, name) for name in public} | {"target": shown(row.kind, row.target)}
