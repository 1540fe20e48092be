"""Each model version's day results, and the answers that they replaced."""

import json
import math
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, and_, bindparam, select, update

from spanwatch.storage.columns import AnyRow
from spanwatch.storage.tables import earlier_results, results


class Result(NamedTuple):
    """`document` is the day result as JSON text; `chart_state` is the state after the day."""

    date: date
    t2: float | None
    alarm: bool | None
    document: str
    chart_state: bytes


_ROUNDING = 1e-10
_COLUMNS = [results.c[name] for name in Result._fields]
_INSERT = results.insert()
_REPLACE = update(results).where(
    results.c.structure_id == bindparam("of_structure"),
    results.c.model_version == bindparam("of_version"),
    results.c.date == bindparam("of_date"),
)


def of_chart(structure_id: str, version: int | None) -> ColumnElement[bool]:
    return and_(results.c.structure_id == structure_id, results.c.model_version == version)


def last_through(
    connection: Connection, structure_id: str, version: int, day: date
) -> Result | None:
    """The result of `day`, or else the last one before it."""
    row = connection.execute(
        select(*_COLUMNS)
        .where(of_chart(structure_id, version), results.c.date <= day)
        .order_by(results.c.date.desc())
        .limit(1)
    ).first()
    return None if row is None else Result(*row)


def insert(
    connection: Connection, structure_id: str, version: int, new: Sequence[Result], now: datetime
) -> None:
    shared = {"structure_id": structure_id, "model_version": version, "scored_at": now}
    connection.execute(_INSERT, [shared | result._asdict() for result in new])


def store(
    connection: Connection, structure_id: str, version: int, new: Sequence[Result], now: datetime
) -> bool:
    """Store results of consecutive days, keeping each answer that changes on record.

    Returns whether the last of them was already stored exactly so.
    """
    rows = connection.execute(
        select(*_COLUMNS, results.c.scored_at).where(
            of_chart(structure_id, version), results.c.date.between(new[0].date, new[-1].date)
        )
    )
    old = {row.date: row for row in rows}
    new = [_keeping_answer(result, old.get(result.date)) for result in new]
    if added := [result for result in new if result.date not in old]:
        insert(connection, structure_id, version, added, now)
    changed = [result for result in new if result.date in old and old[result.date][:-1] != result]
    replaced = [old[r.date] for r in changed if old[r.date].document != r.document]
    if replaced:
        shared = {"structure_id": structure_id, "model_version": version, "replaced_at": now}
        connection.execute(
            earlier_results.insert(),
            [
                shared | {"date": row.date, "scored_at": row.scored_at, "document": row.document}
                for row in replaced
            ],
        )
    if changed:
        chart = {"of_structure": structure_id, "of_version": version, "scored_at": now}
        connection.execute(
            _REPLACE,
            [
                chart | dict(zip(("of_date", *Result._fields[1:]), result, strict=True))
                for result in changed
            ],
        )
    return new[-1].date in old and old[new[-1].date][:-1] == new[-1]


def _keeping_answer(new: Result, old: AnyRow | None) -> Result:
    """A batch rounds differently from one day, which must not turn an answer into an old one."""
    if old is None or old.document == new.document or not _alike(old.t2, new.t2):
        return new
    # Scoring again is also how a damaged result is repaired.
    with suppress(ValueError):
        if _alike(json.loads(old.document), json.loads(new.document)):
            return new._replace(t2=old.t2, document=old.document)
    return new


def _alike(one: Any, other: Any, scale: float = 0.0) -> bool:
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_alike(one[key], other[key]) for key in one)
    if isinstance(one, list) and isinstance(other, list):
        # The small scores of an output carry the rounding error of its large ones.
        scale = max((abs(item) for item in one if isinstance(item, float)), default=0.0)
        pairs = zip(one, other, strict=False)
        return len(one) == len(other) and all(_alike(a, b, scale) for a, b in pairs)
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=_ROUNDING, abs_tol=_ROUNDING * scale)
    return bool(one == other)
