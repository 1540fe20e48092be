"""Alarms, and what operators say about them."""

import datetime as dt
from typing import Literal

from pydantic import BaseModel, Field

from spanwatch.api.schemas.common import example
from spanwatch.monitoring.alarms.records import Cause, Kind
from spanwatch.monitoring.fields import Day, Note, Request


class Alarm(BaseModel):
    id: int
    structure: str
    kind: Kind
    state: Literal["open", "cleared", "withdrawn"]
    end_reason: str | None
    model_version: int | None
    first_date: dt.date
    last_date: dt.date
    cleared_date: dt.date | None
    days: int
    peak_t2: float | None
    peak_date: dt.date | None
    limit: float | None
    onset: dt.date | None = Field(description="When the change is estimated to have begun.")
    shifts: dict[str, float] = Field(description="By output, in its own unit.")
    contributions: dict[str, float]
    message: str
    opened_at: dt.datetime
    ended_at: dt.datetime | None
    acknowledged: bool
    acknowledged_at: dt.datetime | None
    acknowledged_by: str | None
    cause: Cause | None
    note: str | None
    shelved_until: dt.date | None
    needs_attention: bool


class Acknowledgement(Request):
    model_config = example({"cause": "sensor", "note": "Loose cable on the accelerometer."})

    cause: Cause | None = None
    note: Note | None = None


class Shelving(Request):
    model_config = example({"until": "2031-06-30", "note": "Resurfacing works."})

    until: Day
    note: Note | None = None
