"""The present state of one structure, or of all."""

from typing import Annotated, Any

from fastapi import Query

from spanwatch.api.access import VIEW, guarded_router
from spanwatch.api.parameters import TheCaller, ThePage, TheService, json_response
from spanwatch.api.schemas.structures import Fleet, Status
from spanwatch.monitoring.structures import fleet
from spanwatch.storage.ranking import State

router = guarded_router("status")


@router.get("/structures/{structure_id}/status", response_model=Status, openapi_extra=VIEW)
def structure_status(structure_id: str, service: TheService) -> Any:
    """One flat record, for SCADA pollers."""
    return fleet.structure_status(service, structure_id=structure_id)


@router.get("/fleet", response_model=Fleet, openapi_extra=VIEW)
def list_fleet(
    service: TheService,
    caller: TheCaller,
    page: ThePage,
    state: State | None = None,
    search: Annotated[str | None, Query(max_length=200, pattern=r"^[^\x00]*$")] = None,
) -> Any:
    """Every structure's status, the worst first. `search` looks in ids and names."""
    visible = caller.visible()
    return json_response(
        fleet.list_fleet(service, structure_ids=visible, state=state, search=search, page=page)
    )
