"""The checked field types of requests."""

import re
from datetime import date, timedelta
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

FIRST_DAY, LAST_DAY = date(1900, 1, 1), date(2199, 12, 31)
ONE_DAY = timedelta(days=1)
MAX_CHANNELS = 200
MAX_NUMBER = 2**31 - 1
STRUCTURE_ID = r"^[A-Za-z0-9](?:[A-Za-z0-9._-]{0,62}[A-Za-z0-9_-])?$"

_ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_CONTROL = re.compile(r"[\x00-\x1f\x7f\ud800-\udfff]")


def parse_any_day(value: Any) -> date:
    # Pydantic alone would also take a number, as seconds since 1970.
    if isinstance(value, str) and _ISO_DATE.fullmatch(value):
        value = date.fromisoformat(value)
    if type(value) is not date:
        raise ValueError("must be a date written as YYYY-MM-DD")
    return value


def parse_day(value: Any) -> date:
    day = parse_any_day(value)
    if not FIRST_DAY <= day <= LAST_DAY:
        raise ValueError(f"must lie from {FIRST_DAY} to {LAST_DAY}")
    return day


def _one_line(text: str) -> str:
    if _CONTROL.search(text) or not text.strip():
        raise ValueError("must be one line of visible text")
    return text


def _unit(text: str) -> str:
    return _one_line(text) if text.strip() else ""


def _storable(text: str) -> str:
    if "\x00" in text:
        raise ValueError("must not hold a NUL character")
    return text


Day = Annotated[date, BeforeValidator(parse_day)]
StructureId = Annotated[str, Field(pattern=STRUCTURE_ID)]
Name = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_one_line)]
Unit = Annotated[str, Field(max_length=200), AfterValidator(_unit)]
Note = Annotated[str, Field(max_length=10_000), AfterValidator(_storable)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]


class Request(BaseModel):
    """A misspelt field is refused, because ignoring it would silently change the meaning."""

    model_config = ConfigDict(extra="forbid")
