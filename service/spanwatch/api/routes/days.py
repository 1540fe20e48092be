"""Posting a day, and reading days and the chart back."""

from functools import partial
from typing import Annotated, Any

from fastapi import Query, Request, Response
from starlette.concurrency import run_in_threadpool

from spanwatch.api.access import INGEST, VIEW, confirm_key, confirms_its_key, guarded_router
from spanwatch.api.bodies import MAX_PROFILE_BYTES, read_body
from spanwatch.api.parameters import (
    CSV,
    OptionalNumber,
    PathDay,
    ThePage,
    TheService,
    TheSpan,
    download,
    json_response,
)
from spanwatch.api.problems import declared
from spanwatch.api.schemas import days as schemas
from spanwatch.api.schemas.common import PageOf
from spanwatch.monitoring import spreadsheets
from spanwatch.monitoring.charts import day_detail, history
from spanwatch.monitoring.inputs.json_parsing import parse_json
from spanwatch.monitoring.inputs.validation import checked
from spanwatch.monitoring.intake import days as intake
from spanwatch.readings.spooling import Spool
from spanwatch.storage.columns import json_text

router = guarded_router("days")

_S = "/structures/{structure_id}"
Channels = Annotated[list[str] | None, Query(description="Repeatable. Default: all.")]
_PROFILE_BODY = {
    "required": True,
    "content": {"application/json": {"schema": schemas.Profile.model_json_schema()}},
}


@router.post(
    _S + "/days",
    status_code=201,
    response_model=schemas.DayResult,
    responses={200: {"model": schemas.DayResult, "description": "An identical repeat"}}
    | declared(409, 413),
    openapi_extra=INGEST | {"requestBody": _PROFILE_BODY},
)
@confirms_its_key
async def post_day(structure_id: str, request: Request, replace: bool = False) -> Response:
    """Store and score one day. Different readings for a stored day need `replace=true`."""
    body = await read_body(request, MAX_PROFILE_BYTES)

    # Parsed in the thread too, so that a large profile does not hold up the event loop.
    def post() -> intake.PostedDay:
        nonlocal body
        caller = confirm_key(request)
        pack = partial(schemas.pack_values, Spool())
        profile, body = checked(schemas.Profile, parse_json(body, pack=pack)), b""
        return intake.post_day(
            request.app.state.service,
            structure_id=structure_id,
            day=profile.date,
            values={name: sent for name, sent in profile.values.items() if sent is not None},
            times=profile.times,
            replace=replace,
            may_read=caller.may_read,
            actor=caller.name,
        )

    async with request.app.state.turns.of(structure_id):
        posted = await run_in_threadpool(post)
    return Response(posted.document, 201 if posted.stored else 200, media_type="application/json")


@router.get(_S + "/days", response_model=PageOf[schemas.DayResult], openapi_extra=VIEW)
def list_days(
    structure_id: str,
    service: TheService,
    page: ThePage,
    span: TheSpan,
    model_version: OptionalNumber = None,
    as_given: bool = False,
) -> Response:
    """In date order: every stored day, or with `model_version` the days that it has scored.

    With `as_given`, a day that the active version was trained on has its predecessor's result.
    """
    days = history.list_days(
        service,
        structure_id=structure_id,
        span=span,
        model_version=model_version,
        page=page,
        as_given=as_given,
    )
    content = f'{{"items":[{",".join(days.items)}],"next":{json_text(days.next)}}}'
    return Response(content, media_type="application/json")


@router.get(_S + "/days.csv", openapi_extra=VIEW, **CSV)
def export_days(
    structure_id: str, service: TheService, span: TheSpan, model_version: OptionalNumber = None
) -> Response:
    content = spreadsheets.days_csv(
        service, structure_id=structure_id, span=span, model_version=model_version
    )
    return download(content, f"{structure_id}-days.csv", "text/csv")


@router.get(_S + "/days/{day}", response_model=schemas.DayDetail, openapi_extra=VIEW)
def describe_day(
    structure_id: str, day: PathDay, service: TheService, model_version: OptionalNumber = None
) -> Response:
    """The day result, with measured and expected profiles, revisions and earlier answers."""
    return json_response(
        day_detail.describe_day(
            service, structure_id=structure_id, day=day, model_version=model_version
        )
    )


@router.get(_S + "/days/{day}/readings", response_model=schemas.Readings, openapi_extra=VIEW)
def read_readings(
    structure_id: str, day: PathDay, service: TheService, revision: OptionalNumber = None
) -> Any:
    """The readings as they were sent, by default the latest revision."""
    return day_detail.read_readings(service, structure_id=structure_id, day=day, revision=revision)


@router.get(_S + "/profiles", response_model=schemas.Profiles, openapi_extra=VIEW)
def read_profiles(
    structure_id: str, service: TheService, span: TheSpan, channel: Channels = None
) -> Response:
    """The stored days, averaged into slots."""
    found = day_detail.read_profiles(service, structure_id=structure_id, span=span, names=channel)
    return json_response(found)


@router.get(_S + "/daily-means", response_model=schemas.DailyMeans, openapi_extra=VIEW)
def read_daily_means(
    structure_id: str, service: TheService, span: TheSpan, channel: Channels = None
) -> Response:
    means = day_detail.read_profiles(
        service, structure_id=structure_id, span=span, names=channel, daily=True
    )
    return json_response(means)


@router.get(_S + "/chart", response_model=schemas.Chart, openapi_extra=VIEW)
def read_chart(
    structure_id: str, service: TheService, model_version: OptionalNumber = None
) -> Response:
    """Every monitored day, in columns.

    Without `model_version`, the active version's results. The days that it was trained on carry
    the results of the versions that were active before it.
    """
    return json_response(
        history.read_chart(service, structure_id=structure_id, model_version=model_version)
    )
