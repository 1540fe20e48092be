"""Looking up model versions."""

from typing import Any

from sqlalchemy import Connection, func, select

from spanwatch.monitoring.errors import NotFoundError
from spanwatch.monitoring.fields import MAX_NUMBER
from spanwatch.monitoring.lookup import get_structure
from spanwatch.monitoring.models.files import Window
from spanwatch.monitoring.paging import Page, PageRequest, fetch_page, whole_number
from spanwatch.monitoring.service import Service
from spanwatch.storage.columns import AnyRow
from spanwatch.storage.errors import ModelFileError
from spanwatch.storage.structures import Structure
from spanwatch.storage.tables import model_versions

_column = model_versions.c


def get_version(connection: Connection, structure_id: str, version: int) -> AnyRow:
    row = connection.execute(
        select(model_versions).where(
            _column.structure_id == structure_id, _column.version == version
        )
    ).first()
    if row is None:
        raise NotFoundError(
            f"{structure_id} has no model version {version}. List its models to find one."
        )
    return row


def latest_version(connection: Connection, structure_id: str) -> int | None:
    newest = select(func.max(_column.version)).where(_column.structure_id == structure_id)
    version: int | None = connection.scalar(newest)
    return version


def window_of(row: AnyRow) -> Window:
    return Window.from_dict(
        {"from": row.trained_from, "until": row.trained_until, "exclude": row.excluded}
    )


def version_document(structure: Structure, row: AnyRow) -> dict[str, Any]:
    """The model summary, and the version's place in the store."""
    return {
        "structure": structure.id,
        "version": row.version,
        "active": row.version == structure.active_version,
        **row.summary,
        "training_window": window_of(row).to_dict(),
        "origin": row.origin,
        "parent_version": row.parent_version,
        "job_id": row.job_id,
        "checksum": row.checksum,
        "created_at": row.created_at,
        "created_by": row.created_by,
        "activated_at": row.activated_at,
    }


def list_versions(
    service: Service, *, structure_id: str, page: PageRequest
) -> Page[dict[str, Any]]:
    query = select(model_versions).where(_column.structure_id == structure_id)
    if after := page.after(whole_number):
        query = query.where(_column.version > min(after[0], MAX_NUMBER))
    with service.database.read() as connection:
        structure = get_structure(connection, structure_id)
        return fetch_page(
            connection,
            query.order_by(_column.version),
            page,
            key=["version"],
            item=lambda row: version_document(structure, row),
        )


def read_version(service: Service, *, structure_id: str, version: int) -> dict[str, Any]:
    """Also checks the file, and names what is wrong with it under `file_error`."""
    structure, row = _find(service, structure_id, version)
    file_error = None
    try:
        service.store.read(structure_id, version, row.checksum)
    except ModelFileError as error:
        file_error = str(error)
    return version_document(structure, row) | {"file_error": file_error}


def export_version(service: Service, *, structure_id: str, version: int) -> bytes:
    _, row = _find(service, structure_id, version)
    return service.store.read(structure_id, version, row.checksum)


def version_figures(service: Service, *, structure_id: str, version: int) -> dict[str, Any]:
    _, row = _find(service, structure_id, version)
    return service.models.get(structure_id, version, row.checksum).figures()


def _find(service: Service, structure_id: str, version: int) -> tuple[Structure, AnyRow]:
    with service.database.read() as connection:
        structure = get_structure(connection, structure_id)
        return structure, get_version(connection, structure_id, version)
