"""A structure's timeline: notes, re-zeroed sensors, and sensors that are out of service."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator
from sqlalchemy import Connection

from spanwatch.dates import FIRST_DAY, Span
from spanwatch.monitoring.access.keys import Caller
from spanwatch.monitoring.alarms.matching import EVENT_REACH
from spanwatch.monitoring.alarms.review import review
from spanwatch.monitoring.charts.offsets import FINAL_DAYS
from spanwatch.monitoring.charts.updating import rescore
from spanwatch.monitoring.errors import ConflictError
from spanwatch.monitoring.inputs.fields import Day, Name, Note, Number, Request
from spanwatch.monitoring.lookup import check_channels, get_structure, lock_structure
from spanwatch.monitoring.service import Service
from spanwatch.storage import alarms, audit, events
from spanwatch.storage.columns import utc_now
from spanwatch.storage.paging import Document, Page, PageRequest
from spanwatch.storage.records import Definition, Event, Structure, values_of


class NewNote(Request):
    kind: Literal["note"]
    date: Day
    note: Note = Field(pattern=r"\S")


class NewRezero(Request):
    kind: Literal["rezero"]
    channel: Name
    date: Day
    offset: Number | None = Field(
        None, gt=-1e30, lt=1e30, description="Subtracted from `date` on. Default: estimated."
    )
    note: Note | None = None


class NewOutOfService(Request):
    kind: Literal["out_of_service"]
    channel: Name
    date: Day
    until: Day | None = Field(None, description="Its last day out of service. Default: no end.")
    note: Note | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.until and self.until < self.date:
            raise ValueError(f"until is {self.until}, which is before date ({self.date})")
        return self


NewEvent = Annotated[NewNote | NewRezero | NewOutOfService, Field(discriminator="kind")]


def add_event(service: Service, *, structure_id: str, new: NewEvent, actor: str) -> Document:
    """The event, with `warnings` about what it does to the monitoring."""
    with service.database.write() as connection:
        structure = lock_structure(connection, structure_id)
        definition, sent = structure.definition, new.model_dump()
        if not isinstance(new, NewNote):
            check_channels(definition, [new.channel])
        if isinstance(new, NewRezero):
            _check_rezero(definition, new)
        estimated = isinstance(new, NewRezero) and new.offset is None
        event = events.insert(
            connection, structure_id, **sent, estimated=estimated, created_by=actor
        )
        audit.record(connection, actor, "event.added", structure_id, event_id=event.id, **sent)
        warnings = _warnings(connection, definition, event)
        structure = _apply(service, connection, structure, event, reason=event.kind)
    (event,) = (found for found in structure.definition.events if found.id == event.id)
    return _document(event) | {"warnings": warnings}


def withdraw_event(service: Service, *, event_id: int, caller: Caller) -> Document:
    with service.database.write() as connection:
        structure = lock_structure(connection, _get(connection, event_id, caller).structure_id)
        event = _get(connection, event_id, caller)
        if event.withdrawn_at is None:
            event = events.change(
                connection, event_id, withdrawn_at=utc_now(), withdrawn_by=caller.name
            )
            about = {"event_id": event_id, "kind": event.kind, "date": event.date}
            audit.record(connection, caller.name, "event.withdrawn", structure.id, **about)
            _apply(service, connection, structure, event, reason="corrected")
    return _document(event) | {"warnings": _warnings_of_training(structure.definition, event)}


def list_events(
    service: Service, *, structure_id: str, span: Span, page: PageRequest
) -> Page[Document]:
    with service.database.read() as connection:
        get_structure(connection, structure_id)
        return events.page(connection, structure_id, span, page).map(_document)


def _apply(
    service: Service, connection: Connection, structure: Structure, event: Event, *, reason: str
) -> Structure:
    structure = structure.redefined(events=events.in_force(connection, structure.id))
    first = max(event.date - EVENT_REACH, FIRST_DAY)
    if event.kind == "note":
        return review(connection, structure, since=first)
    return rescore(service, connection, structure, first=first, reason=reason)


def _check_rezero(definition: Definition, new: NewRezero) -> None:
    for event in definition.events:
        # A request that is sent twice must not subtract twice.
        if (event.kind, event.channel, event.date) == (new.kind, new.channel, new.date):
            raise ConflictError(
                f"{new.channel} is already re-zeroed on {new.date}, by event {event.id}. To "
                "change the offset, withdraw that event first."
            )
    modelled = definition.model_channels.get(new.channel)
    if new.offset is None and not (modelled and modelled["is_output"]):
        raise ConflictError(
            f"The offset can be estimated only for an output of the active model, which "
            f"{new.channel} is not. Give the offset."
        )
    if new.offset is None and new.date <= (definition.trained_until or date.min):
        raise ConflictError(
            f"The active model was trained until {definition.trained_until}, so it has learned "
            "the new zero and cannot measure it. Give the offset, or first train on the days "
            "before."
        )


def _warnings(connection: Connection, definition: Definition, event: Event) -> list[str]:
    warnings = _warnings_of_training(definition, event)
    modelled = definition.model_channels.get(event.channel or "")
    if event.kind == "out_of_service" and modelled and not modelled["is_output"]:
        warnings.append(
            f"The model needs {event.channel}, so no output is scored on those days. To go on "
            "monitoring, train a model without it."
        )
    earlier = alarms.current(connection, definition.id, event.date) if event.estimated else []
    for alarm in earlier:
        if (
            event.channel in alarm.outputs
            and alarm.first_date < event.date
            and alarm.state == "open"
        ):
            warnings.append(
                f"{event.channel} was already in alarm {alarm.id} before {event.date}. The "
                "estimate takes that shift away too, so give the offset if the structure may have "
                "changed."
            )
    return warnings


def _warnings_of_training(definition: Definition, event: Event) -> list[str]:
    learned = event.channel in definition.model_channels and event.kind == "rezero"
    if not learned or event.date > (definition.trained_until or date.min):
        return []
    return [
        f"The active model was trained until {definition.trained_until}, possibly with another "
        f"zero of {event.channel}. Train again, or it may show a false change."
    ]


def _get(connection: Connection, event_id: int, caller: Caller) -> Event:
    return caller.require_record(events.find(connection, event_id), "event", event_id)


def _document(event: Event) -> Document:
    provisional = event.estimated and (event.estimate_days or 0) < FINAL_DAYS
    return values_of(event) | {"provisional": provisional, "message": event.message}
