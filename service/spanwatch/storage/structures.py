"""A structure's row: its definition, and the head of its chart."""

from dataclasses import dataclass, field, fields
from datetime import date, datetime
from typing import Any, TypedDict

from sqlalchemy import Connection, bindparam, select, update

from spanwatch.storage.tables import structures


class ChannelDefinition(TypedDict):
    name: str
    unit: str | None
    min: float | None
    max: float | None
    source: str | None


@dataclass(slots=True)
class Structure:
    """A use case locks one, changes it, and saves it in the same transaction.

    Attributes:
        timezone_chosen: false if `timezone` is only the default; files then keep their own clock.
        restarts: ISO dates on which the chart starts again from zero.
        trained_until: the last day of the active version's training window.
        unscored_from: the first day whose result waits for the model file to be usable again.
        last_data_date: the last day that has a reading of an output.
        unfinished: whether more readings of `last_date` are expected.
        due_at: when the structure becomes overdue unless newer readings arrive.
        chart_state: the state after `last_date`.
        last_status, last_t2, last_warnings: of `last_date`, or of the day before if that is an
            unfinished today which cannot be scored yet.
        recent: `[date, t2]` of the last results, for the fleet's sparklines.
        chart_alarm_id: the open chart alarm.
    """

    id: str
    name: str | None
    timezone: str
    step_minutes: int
    outputs: list[ChannelDefinition]
    covariates: list[ChannelDefinition]
    overdue_after_days: int | None
    created_at: datetime
    created_by: str
    timezone_chosen: bool = False
    restarts: list[str] = field(default_factory=list)
    active_version: int | None = None
    model_checksum: str | None = None
    trained_until: date | None = None
    model_error: str | None = None
    unscored_from: date | None = None
    first_date: date | None = None
    last_date: date | None = None
    last_data_date: date | None = None
    unfinished: bool = False
    received_at: datetime | None = None
    due_at: datetime | None = None
    chart_state: bytes | None = None
    last_status: str | None = None
    last_t2: float | None = None
    last_limit: float | None = None
    last_warnings: int = 0
    recent: list[list[Any]] = field(default_factory=list)
    chart_alarm_id: int | None = None
    overdue_alarm_id: int | None = None

    @property
    def channels(self) -> dict[str, ChannelDefinition]:
        return {channel["name"]: channel for channel in (*self.outputs, *self.covariates)}

    @property
    def restart_dates(self) -> list[date]:
        return [date.fromisoformat(text) for text in self.restarts]


_FIELDS = [item.name for item in fields(Structure)]
_HEAD = _FIELDS[_FIELDS.index("model_error") :]
COLUMNS = [structures.c[name] for name in _FIELDS]

_FIND = select(*COLUMNS).where(structures.c.id == bindparam("structure_id"))
_LOCK = _FIND.with_for_update(key_share=True)
_SAVE = update(structures).where(structures.c.id == bindparam("structure_id"))


def find(connection: Connection, structure_id: str, *, lock: bool) -> Structure | None:
    row = connection.execute(_LOCK if lock else _FIND, {"structure_id": structure_id}).first()
    return None if row is None else Structure(*row)


def insert(connection: Connection, structure: Structure) -> None:
    values = {name: getattr(structure, name) for name in _FIELDS}
    connection.execute(structures.insert(), values | {"folded_id": structure.id.lower()})


def save(connection: Connection, structure: Structure) -> None:
    _save(connection, structure, _FIELDS[1:])


def save_head(connection: Connection, structure: Structure) -> None:
    """Save only what arriving readings change."""
    _save(connection, structure, _HEAD)


def _save(connection: Connection, structure: Structure, names: list[str]) -> None:
    values = {name: getattr(structure, name) for name in names}
    connection.execute(_SAVE, values | {"structure_id": structure.id})
