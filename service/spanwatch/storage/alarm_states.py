"""The conditions by which alarms are chosen."""

from typing import Literal

from sqlalchemy import ColumnElement, and_

from spanwatch.storage.tables import alarms

_Handling = Literal["acknowledged", "unacknowledged", "shelved", "needs_attention"]
StateFilter = Literal["open", "active", "cleared", "withdrawn", _Handling]

_alarm = alarms.c
_UNACKNOWLEDGED = and_(_alarm.acknowledged_at.is_(None), _alarm.state != "withdrawn")
IS: dict[StateFilter, ColumnElement[bool]] = {
    "open": _alarm.state == "open",
    "active": _alarm.state == "open",
    "cleared": _alarm.state == "cleared",
    "withdrawn": _alarm.state == "withdrawn",
    "acknowledged": _alarm.acknowledged_at.is_not(None),
    "unacknowledged": _UNACKNOWLEDGED,
    "shelved": _alarm.shelved_until.is_not(None),
    "needs_attention": and_(_UNACKNOWLEDGED, _alarm.shelved_until.is_(None)),
}
