"""Profiles, day results and imports."""

import datetime as dt
import re
from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, Field, StrictFloat, StrictStr, WrapValidator

from spanwatch.api.schemas.common import Notice, Withdrawable, example
from spanwatch.api.schemas.events import AppliedEvent
from spanwatch.monitoring.inputs.fields import MAX_CHANNELS, Day, Request
from spanwatch.readings.spooling import Spool, SpooledValues

Slots = list[float | None]

_PLAIN = {float, int, type(None)}
_NUMBER = re.compile(r"[+-]?[0-9]+(?:\.[0-9]+)?(?:e[+-]?[0-9]+)?|nan", re.IGNORECASE)


def _unquoted(sent: Any) -> Any:
    """Some gateways quote every value. Text that has only one meaning as a number is taken."""
    if not isinstance(sent, list) or str not in map(type, sent):
        return sent
    return [float(v) if isinstance(v, str) and _NUMBER.fullmatch(v) else v for v in sent]


def pack_values(spool: Spool, sent: list[Any]) -> SpooledValues | None:
    """Moved out of memory, if the list is one of values."""
    if not (kinds := set(map(type, sent))) <= _PLAIN:
        sent = _unquoted(sent)
        kinds = set(map(type, sent))
    try:
        return spool.keep_values(np.array(sent, np.float64)) if kinds <= _PLAIN else None
    except OverflowError:
        return None


def _checked_values(sent: Any, check: Callable[[Any], Any]) -> Any:
    return sent if isinstance(sent, SpooledValues) else check(_unquoted(sent))


SentValues = Annotated[
    list[StrictFloat | None], Field(fail_fast=True), WrapValidator(_checked_values)
]


class Profile(Request):
    """One day's readings. Without `times`, each list spreads evenly over the day."""

    model_config = example(
        {
            "date": "2019-06-24",
            "times": ["00:30", "01:30", "03:30"],
            "values": {"mode6": [2.921, None, 2.924], "temperature": [18.2, 17.6, 17.1]},
        }
    )

    date: Day
    times: Annotated[list[StrictStr], Field(fail_fast=True)] | None = Field(
        None, description="ISO timestamps, or `HH:MM[:SS]` on the local clock."
    )
    values: dict[str, SentValues | None] = Field(
        max_length=MAX_CHANNELS, description="By channel. null, or a bare NaN, is a gap."
    )


class Explanation(BaseModel):
    onset: dt.date
    shifts: dict[str, float] = Field(description="By output, in its own unit.")
    message: str
    outputs: list[str] = Field([], description="Those that clearly moved, the clearest first.")
    kind: Literal["step", "drift", "response", "shape"] | None = None


class DayResult(BaseModel):
    model_config = example(
        {
            "date": "2019-06-24",
            "status": "scored",
            "t2": 12.4,
            "limit": 29.64,
            "alarm": False,
            "model_version": 1,
            "scores": {"mode6": [0.041, -0.002, 0.001, 0.0]},
            "contributions": {"mode6": 1.0},
            "deviations": {"mode6": 0.002},
            "explanation": None,
            "warnings": [],
        }
    )

    date: dt.date
    status: Literal["scored", "no_data", "stored"]
    t2: float | None
    limit: float | None
    alarm: bool | None
    model_version: int | None
    scores: dict[str, list[float]]
    contributions: dict[str, float] = Field(description="Each output's share of T².")
    deviations: dict[str, float] = Field(description="Mean of measured minus expected.")
    explanation: Explanation | None
    warnings: list[Notice]
    events: list[AppliedEvent] = Field([], description="Left out if none affects the day.")


class Measured(BaseModel):
    unit: str | None
    measured: Slots


class MeasuredAndExpected(Measured):
    expected: Slots | None
    lower: Slots | None
    upper: Slots | None


class Revision(BaseModel):
    revision: int
    source: Literal["post", "import", "stream", "withdrawal", "removal"]
    import_id: int | None
    created_at: dt.datetime
    created_by: str


class GivenResult(DayResult):
    scored_at: dt.datetime


class EarlierResult(GivenResult):
    replaced_at: dt.datetime


class DayDetail(DayResult):
    unfinished: bool
    hours: list[float]
    outputs: dict[str, MeasuredAndExpected]
    covariates: dict[str, Measured]
    revisions: list[Revision]
    other_versions: list[GivenResult] = Field(description="What they say of this day.")
    earlier_results: list[EarlierResult]


class AsSent(BaseModel):
    unit: str
    times: list[str]
    values: Slots


class Series(BaseModel):
    times: list[str]
    values: Slots
    as_sent: list[AsSent] = Field([], description="Converted readings, in the file's unit.")


class Readings(BaseModel):
    date: dt.date
    revision: int
    channels: dict[str, Series]


class Profiles(BaseModel):
    dates: list[dt.date]
    hours: list[float]
    profiles: dict[str, list[Slots]]
    events: list[AppliedEvent]


class DailyMeans(BaseModel):
    dates: list[dt.date]
    means: dict[str, Slots]
    events: list[AppliedEvent] = Field([])


class Import(Withdrawable):
    id: int
    first_date: dt.date
    last_date: dt.date
    added: int = Field(description="How many readings it added.")
    replaced: int


class ImportReport(BaseModel):
    id: int | None = Field(description="Null if nothing was stored.")
    dry_run: bool
    first_date: dt.date
    last_date: dt.date
    days: dict[str, int] = Field(description="`new`, `changed` and `unchanged`.")
    readings: dict[str, int] = Field(description="`added`, `repeated` and `conflicting`.")
    conflicts: list[str]
    results: dict[str, Any] | None = Field(description="How many of the file's days are alarmed.")
    unfinished_date: dt.date | None
    unknown_columns: list[str] = Field(description="Those that no channel reads.")
    file: dict[str, Any] = Field(description="How the file was read, and the rows skipped.")


class Inspection(BaseModel, extra="allow"):
    """What `spanwatch inspect --json` prints, and each channel's daily means."""

    first: str | None
    last: str | None
    channels: dict[str, dict[str, Any]]
    daily: DailyMeans


class Chart(BaseModel):
    """Each list has one entry for each of `dates`."""

    dates: list[dt.date]
    t2: list[float | None]
    limit: list[float | None]
    model_version: list[int]
    warnings: list[int] = Field(description="How many the day has.")
    deviations: dict[str, list[float | None]] = Field(description="By output, in its own unit.")
