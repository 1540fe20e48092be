"""A structure's whole control chart in columns, small enough to plot twenty years at once."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import Any

from pydantic_core import from_json
from sqlalchemy import Connection, select

from spanwatch.monitoring.fields import LAST_DAY, ONE_DAY
from spanwatch.monitoring.lookup import get_structure
from spanwatch.monitoring.models.catalogue import get_version
from spanwatch.monitoring.service import Service
from spanwatch.storage.results import of_chart
from spanwatch.storage.structures import Structure
from spanwatch.storage.tables import model_versions, results


def read_chart(
    service: Service, *, structure_id: str, model_version: int | None = None
) -> dict[str, Any]:
    """One version's results, or by default the active one's with its predecessors' before them."""
    with service.database.snapshot() as connection:
        structure = get_structure(connection, structure_id)
        if model_version is None:
            parts = list(_succession(connection, structure))
        else:
            get_version(connection, structure_id, model_version)
            parts = [(model_version, LAST_DAY)]
        days = (
            from_json(document)
            for version, last in reversed(parts)
            for document in connection.scalars(
                select(results.c.document)
                .where(of_chart(structure_id, version), results.c.date <= last)
                .order_by(results.c.date)
            )
        )
        return chart_columns(days, [output["name"] for output in structure.outputs])


def chart_columns(days: Iterable[Mapping[str, Any]], outputs: Sequence[str]) -> dict[str, Any]:
    """Day results as one list a field. Deviations keep six significant digits."""
    copied = {"dates": "date", "t2": "t2", "limit": "limit", "model_version": "model_version"}
    columns: dict[str, list[Any]] = {name: [] for name in (*copied, "warnings")}
    deviations: dict[str, list[float | None]] = {name: [] for name in outputs}
    for day in days:
        for name, field in copied.items():
            columns[name].append(day[field])
        columns["warnings"].append(len(day["warnings"]))
        for name, values in deviations.items():
            value = day["deviations"].get(name)
            values.append(None if value is None else float(f"{value:.6g}"))
    return {**columns, "deviations": deviations}


def _succession(connection: Connection, structure: Structure) -> Iterator[tuple[int, date]]:
    """From the active version back: each covers the days that its successors were trained on."""
    column = model_versions.c
    activated = connection.execute(
        select(column.version, column.trained_until)
        .where(column.structure_id == structure.id, column.activated_at.is_not(None))
        .order_by((column.version == structure.active_version).desc(), column.activated_at.desc())
    )
    # Results that wait for a broken model file may be out of date.
    last = structure.unscored_from - ONE_DAY if structure.unscored_from else LAST_DAY
    for version, trained_until in activated:
        if trained_until < last:
            yield version, last
            last = trained_until
