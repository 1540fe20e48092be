"""The alarm history, and what operators do with it."""

from typing import Annotated, Any

from fastapi import Depends, Response

from spanwatch.api.access import OPERATE, VIEW, guarded_router
from spanwatch.api.parameters import (
    CSV,
    RowId,
    TheCaller,
    ThePage,
    TheService,
    TheSpan,
    VisibleStructures,
    download,
)
from spanwatch.api.schemas.alarms import Acknowledgement, Alarm, Shelving
from spanwatch.api.schemas.common import PageOf
from spanwatch.monitoring import spreadsheets
from spanwatch.monitoring.alarms import actions
from spanwatch.storage.alarm_states import StateFilter
from spanwatch.storage.alarms import AlarmFilter
from spanwatch.storage.records import Kind

router = guarded_router("alarms")
_PAGE = PageOf[Alarm]  # type: ignore[valid-type]


async def _filter(
    visible: VisibleStructures,
    span: TheSpan,
    state: StateFilter | None = None,
    kind: Kind | None = None,
) -> AlarmFilter:
    return AlarmFilter(structure_ids=visible, span=span, state=state, kind=kind)


TheFilter = Annotated[AlarmFilter, Depends(_filter)]


@router.get("/alarms", response_model=_PAGE, openapi_extra=VIEW)
def list_alarms(service: TheService, wanted: TheFilter, page: ThePage) -> Any:
    """The newest first. `from` and `until` select the alarms that overlap those days."""
    return actions.list_alarms(service, wanted=wanted, page=page)


@router.get("/alarms.csv", openapi_extra=VIEW, **CSV)
def export_alarms(service: TheService, wanted: TheFilter) -> Response:
    return download(spreadsheets.alarms_csv(service, wanted=wanted), "alarms.csv", "text/csv")


@router.get("/alarms/{alarm_id}", response_model=Alarm, openapi_extra=VIEW)
def read_alarm(alarm_id: RowId, service: TheService, caller: TheCaller) -> Any:
    return actions.read_alarm(service, alarm_id=alarm_id, caller=caller)


@router.post("/alarms/{alarm_id}/acknowledge", response_model=Alarm, openapi_extra=OPERATE)
def acknowledge_alarm(
    alarm_id: RowId, service: TheService, caller: TheCaller, said: Acknowledgement | None = None
) -> Any:
    """With a cause or a note, the alarm's days count as explained, and may be trained on."""
    said = said or Acknowledgement()
    return actions.acknowledge(
        service, alarm_id=alarm_id, cause=said.cause, note=said.note, caller=caller
    )


@router.post("/alarms/{alarm_id}/shelve", response_model=Alarm, openapi_extra=OPERATE)
def shelve_alarm(
    alarm_id: RowId, shelving: Shelving, service: TheService, caller: TheCaller
) -> Any:
    """Through `until`, the alarm needs no attention, unless it becomes worse."""
    return actions.shelve(
        service, alarm_id=alarm_id, until=shelving.until, note=shelving.note, caller=caller
    )


@router.post("/alarms/{alarm_id}/unshelve", response_model=Alarm, openapi_extra=OPERATE)
def unshelve_alarm(alarm_id: RowId, service: TheService, caller: TheCaller) -> Any:
    """An alarm that is still open is announced again."""
    return actions.unshelve(service, alarm_id=alarm_id, caller=caller)
