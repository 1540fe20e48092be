"""Structures and their present state."""

import datetime as dt

from pydantic import BaseModel, Field

from spanwatch.api.schemas.common import PageOf, example
from spanwatch.monitoring.inputs.fields import Day, Note, Request
from spanwatch.storage.ranking import State


class Channel(BaseModel):
    name: str
    unit: str | None
    min: float | None
    max: float | None
    source: str | None
    alarm_below: float | None
    alarm_above: float | None


class Structure(BaseModel):
    id: str
    name: str | None
    timezone: str
    step_minutes: int
    outputs: list[Channel]
    covariates: list[Channel]
    overdue_after_days: int | None
    active_version: int | None
    trained_until: dt.date | None
    first_date: dt.date | None
    last_date: dt.date | None
    restarts: list[dt.date]
    created_at: dt.datetime
    archived_at: dt.datetime | None


class Restart(Request):
    model_config = example({"date": "2019-09-28", "note": "Bearing replaced."})

    date: Day | None = Field(None, description="Default: the day after the last stored one.")
    note: Note | None = None


class Status(BaseModel):
    structure: str
    name: str | None
    state: State
    last_date: dt.date | None
    status: str | None = Field(description="Of the last day's result.")
    t2: float | None
    limit: float | None
    alarm: bool | None = Field(description="Whether it has changed; null if not known.")
    overdue: bool
    unfinished: bool
    warnings: int
    outputs: int
    watched_outputs: int = Field(description="Those in which a change would be found at present.")
    not_watched: str | None = Field(description="The others, and why, in words.")
    open_alarms: int
    unacknowledged_alarms: int
    alarm_id: int | None
    model_version: int | None
    model_error: str | None
    refused_files: str | None = Field(description="Of its watched folder, with the cause.")


class FleetEntry(Status):
    sparkline: list[tuple[str, float | None]] = Field(description="`[date, t2]`, oldest first.")


class Fleet(PageOf[FleetEntry]):
    counts: dict[State, int] = Field(description="Of all visible structures, by state.")
