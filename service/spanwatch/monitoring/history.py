"""Reading day results. They are kept, and handed on, as JSON text."""

from datetime import date

from sqlalchemy import Connection, and_, select

from spanwatch.monitoring.fields import FIRST_DAY, LAST_DAY, ONE_DAY, parse_day
from spanwatch.monitoring.lookup import check_range, get_structure
from spanwatch.monitoring.models.catalogue import get_version
from spanwatch.monitoring.paging import Page, PageRequest, fetch_page
from spanwatch.monitoring.scoring import awaits_model, unscored_document
from spanwatch.monitoring.service import Service
from spanwatch.storage.columns import AnyRow
from spanwatch.storage.results import of_chart
from spanwatch.storage.structures import Structure
from spanwatch.storage.tables import readings, results


def list_days(
    service: Service,
    *,
    structure_id: str,
    first: date | None = None,
    last: date | None = None,
    model_version: int | None = None,
    page: PageRequest,
) -> Page[str]:
    """Every stored day under the active version, or the days that `model_version` has scored."""
    check_range(first, last)
    first, last = first or FIRST_DAY, last or LAST_DAY
    if after := page.after(parse_day):
        first = max(first, after[0] + ONE_DAY)
    with service.database.snapshot() as connection:
        structure = get_structure(connection, structure_id)
        if model_version is None:
            chart = of_chart(structure_id, structure.active_version)
            query = (
                select(readings.c.date, results.c.document)
                .outerjoin_from(readings, results, and_(chart, results.c.date == readings.c.date))
                .where(readings.c.structure_id == structure_id, readings.c.revision == 1)
            )
        else:
            get_version(connection, structure_id, model_version)
            query = select(results.c.date, results.c.document).where(
                of_chart(structure_id, model_version)
            )
        day = query.selected_columns.date
        query = query.where(day.between(first, last)).order_by(day)

        def document(row: AnyRow) -> str:
            return _current(structure, row.date, row.document, model_version)

        return fetch_page(connection, query, page, key=["date"], item=document)


def day_document(
    connection: Connection, structure: Structure, day: date, model_version: int | None = None
) -> str:
    """The result of a day that is stored."""
    version = model_version or structure.active_version
    if version is None:
        return unscored_document(structure, day)
    stored = connection.scalar(
        select(results.c.document).where(of_chart(structure.id, version), results.c.date == day)
    )
    return _current(structure, day, stored, model_version)


def _current(structure: Structure, day: date, stored: str | None, version: int | None) -> str:
    stale = version in (None, structure.active_version) and awaits_model(structure, day)
    return unscored_document(structure, day) if stored is None or stale else stored
