"""A structure's place in the fleet list.

Whatever writes a structure's row or its alarms stores that place with them. Only being overdue
comes with time alone, so that is left out of the stored rank and added by each query.
"""

from collections.abc import Mapping
from typing import Any, Literal, get_args

from sqlalchemy import (
    ColumnElement,
    Connection,
    Double,
    Integer,
    bindparam,
    case,
    cast,
    exists,
    func,
    literal_column,
    or_,
    select,
    update,
)

from spanwatch.storage.alarm_states import IS
from spanwatch.storage.tables import alarms, structures

# The places are stored, so a change to this order or to `placed` needs a migration.
State = Literal[
    "alarm",
    "model_error",
    "overdue",
    "sensor_fault",
    "unacknowledged",
    "shelved",
    "no_data",
    "warning",
    "untrained",
    "waiting",
    "ok",
    "archived",
]
WORST_FIRST: tuple[State, ...] = get_args(State)

_Values = Mapping[str, ColumnElement[Any]]


def place(state: State) -> ColumnElement[int]:
    return literal_column(str(WORST_FIRST.index(state)), Integer)


def has_alarm(*which: ColumnElement[bool]) -> ColumnElement[bool]:
    return exists().where(alarms.c.structure_id == structures.c.id, *which)


def placed(changes: _Values) -> _Values:
    """The columns to write together with these changes to a row; none if they cannot move it."""
    used: set[str] = set()

    def new(name: str) -> ColumnElement[Any]:
        used.add(name)
        return changes.get(name, structures.c[name])

    # As a subquery, or PostgreSQL would find a cheaper plan for each value, and plan every write.
    any_open = select(new("open_alarms")).correlate(structures).scalar_subquery() > 0

    def has_unshelved(*kinds: str) -> ColumnElement[bool]:
        of_kind = or_(*(alarms.c.kind == kind for kind in kinds))
        return any_open & has_alarm(IS["open"], ~IS["shelved"], of_kind)

    # PostgreSQL cannot tell the type of a null that is passed in.
    t2, limit = (cast(new(name), Double) for name in ("last_t2", "last_limit"))
    conditions: dict[State, ColumnElement[bool]] = {
        "archived": new("archived_at").is_not(None),
        "alarm": has_unshelved("chart", "threshold"),
        "model_error": new("model_error").is_not(None),
        "sensor_fault": has_unshelved("sensor"),
        "unacknowledged": has_alarm(IS["needs_attention"]),
        "shelved": new("open_alarms") > 0,
        "no_data": new("last_status") == "no_data",
        "warning": (new("last_warnings") > 0) | (t2 > limit) | new("refused_files").is_not(None),
        "untrained": new("active_version").is_(None),
        "waiting": t2.is_(None),
    }
    rank = case(*((holds, place(state)) for state, holds in conditions.items()), else_=place("ok"))
    tie_break = func.coalesce(-t2 / limit, 0)
    return {} if changes and used.isdisjoint(changes) else {"rank": rank, "tie_break": tie_break}


_RENEW = update(structures).where(structures.c.id == bindparam("own")).values(placed({}))


def renew(connection: Connection, structure_id: str) -> None:
    """For a structure that is new, or locked."""
    connection.execute(_RENEW, {"own": structure_id})
