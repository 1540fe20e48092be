"""Questions about all structures at once: which are worst, and which need a periodic check."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from datetime import date, datetime

from sqlalchemy import (
    ColumnElement,
    Connection,
    bindparam,
    case,
    func,
    literal_column,
    select,
    true,
    union_all,
)

from spanwatch.storage.alarm_states import IS
from spanwatch.storage.columns import AnyRow, AnySelect, among
from spanwatch.storage.ranking import WORST_FIRST, State, has_alarm, place
from spanwatch.storage.structures import count
from spanwatch.storage.tables import alarms, structures

_column = structures.c
_OWN = alarms.c.structure_id == _column.id
# A model that has had no readings yet is given the time that the periodic check allows.
_OVERDUE = (_column.due_at <= bindparam("now")) & (
    _column.last_data_date.is_not(None) | _column.overdue_alarm_id.is_not(None)
)
# As a sum, so that these few rows are found by their time and not by their rank.
_STORED_RANK = _column.rank + literal_column("0")
_TURNED_OVERDUE = _OVERDUE & _STORED_RANK.between(place("overdue"), place("ok"))
_RANK = case((_TURNED_OVERDUE, place("overdue")), else_=_column.rank)
_IDS_A_QUERY = 1024


def status(connection: Connection, now: datetime, structure_id: str) -> AnyRow:
    """`rank` is the state's place in `WORST_FIRST`."""
    return connection.execute(_STATUSES, {"now": now, "ids": [structure_id]}).one()


def worst_first(
    connection: Connection,
    now: datetime,
    structure_ids: Collection[str] | None,
    state: State | None,
    search: str | None,
    part: slice,
) -> tuple[list[AnyRow], dict[State, int]]:
    """A page of statuses, and how many structures are in each state. Needs a snapshot."""
    visible = among(_column.id, structure_ids)
    query = _page(visible & _mentions(search) if search else visible, state, part)
    ids = connection.scalars(query, {"now": now}).all()
    rows = {}
    for start in range(0, len(ids), _IDS_A_QUERY):
        chosen = {"now": now, "ids": ids[start : start + _IDS_A_QUERY]}
        rows.update({row.id: row for row in connection.execute(_STATUSES, chosen)})
    return [rows[structure_id] for structure_id in ids], _counts(connection, now, structure_ids)


def _page(wanted: ColumnElement[bool], state: State | None, part: slice) -> AnySelect:
    """The start of the index of ranks, merged with the structures that have turned overdue."""

    def first(rank: ColumnElement[int], which: ColumnElement[bool]) -> AnySelect:
        query = select(_column.id, rank.label("place"), _column.tie_break).where(wanted, which)
        query = query.where(rank == place(state) if state else rank < place("archived"))
        order = query.selected_columns["place", "tie_break", "id"]
        return select(query.order_by(*order).limit(min(part.stop, 2**63 - 1)).subquery())

    as_stored = first(_column.rank, _TURNED_OVERDUE.is_not(true()))
    both = union_all(as_stored, first(place("overdue"), _TURNED_OVERDUE)).subquery().c
    order = both.place, both.tie_break, both.id
    return select(both.id).order_by(*order).slice(part.start, part.stop)


def _counts(
    connection: Connection, now: datetime, structure_ids: Collection[str] | None
) -> dict[State, int]:
    """Most structures are `ok`, so those are not visited but are what is left of the total."""

    def by(rank: ColumnElement[int], which: ColumnElement[bool]) -> dict[State, int]:
        visible = among(_column.id, structure_ids)
        query = select(rank, func.count()).where(visible, which).group_by(rank)
        return {WORST_FIRST[r]: n for r, n in connection.execute(query, {"now": now})}

    counts = dict.fromkeys(WORST_FIRST, 0)
    counts |= by(_column.rank, _column.rank < place("ok"))
    counts |= by(_column.rank, _column.rank > place("ok"))
    counts["ok"] = count(connection, structure_ids) - sum(counts.values())
    for state, number in by(_STORED_RANK, _TURNED_OVERDUE).items():
        counts[state] -= number
        counts["overdue"] += number
    return counts


def _mentions(search: str) -> ColumnElement[bool]:
    """In any case. SQLite's `lower` knows only ASCII, and PostgreSQL's only its locale."""

    def any_case(letter: str) -> str:
        forms = {letter, letter.lower(), letter.upper()}
        forms |= {unicodedata.normalize("NFD", form) for form in forms}
        return f"(?:{'|'.join(map(re.escape, sorted(forms)))})"

    pattern = "".join(map(any_case, unicodedata.normalize("NFC", search)))
    return _column.id.regexp_match(pattern) | _column.name.regexp_match(pattern)


_STATUSES = select(
    *_column["id", "name", "active_version", "model_error", "last_date", "unfinished"],
    *_column["last_status", "last_t2", "last_limit", "last_warnings"],
    *_column["alarm_id", "overdue_alarm_id", "open_alarms", "recent", "archived_at"],
    *_column["last_scored_date", "watched_outputs", "unwatched", "refused_files"],
    _OVERDUE.label("overdue"),
    ((_column.open_alarms > 0) & has_alarm(IS["open"], alarms.c.kind == "sensor")).label(
        "sensor_fault"
    ),
    _RANK.label("rank"),
    select(func.count())
    .where(_OWN, IS["needs_attention"])
    .scalar_subquery()
    .label("unacknowledged"),
).where(_column.id.in_(bindparam("ids", expanding=True)))


def waiting_for_time(
    connection: Connection, now: datetime, quiet_since: datetime
) -> Iterator[tuple[str, str, date, int]]:
    """`(id, timezone, day, n)` for each structure that needs a check `n` local days after `day`."""
    quiet = (_column.received_at <= quiet_since) | _column.received_at.is_(None)
    stalled = (_column.advanced_at <= quiet_since) | _column.advanced_at.is_(None)
    stalled |= _column.last_status == "no_data"
    newly_overdue = stalled & (_column.due_at <= now) & _column.overdue_alarm_id.is_(None)
    waits = [
        (_column.id, 0, _column.unscored_from.is_not(None) | _column.episodes.is_(None)),
        (_column.id, 0, newly_overdue),
        (_column.last_date, 1, quiet & _column.unfinished),
        (alarms.c.shelved_until, 1, _OWN & IS["shelved"]),
        (alarms.c.last_date, 2, stalled & (alarms.c.id == _column.overdue_alarm_id)),
    ]
    for since, days, waiting in waits:
        query = select(_column.id, _column.timezone, since).where(waiting)
        for structure_id, zone, day in connection.execute(query).all():
            yield structure_id, zone, day if days else date.min, days
