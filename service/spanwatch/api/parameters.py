"""Parameters that many routes share."""

from datetime import date
from typing import Annotated, Any

from fastapi import Depends, Path, Query, Request, Response
from pydantic import BeforeValidator

from spanwatch.monitoring.fields import (
    FIRST_DAY,
    LAST_DAY,
    MAX_NUMBER,
    StructureId,
    parse_any_day,
    parse_day,
)
from spanwatch.monitoring.keys import Caller
from spanwatch.monitoring.paging import MAX_LIMIT, PageRequest
from spanwatch.monitoring.service import Service
from spanwatch.storage.columns import json_text


# These are async only because FastAPI would give each plain function a trip to a thread.
async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


async def _caller(request: Request) -> Caller:
    caller: Caller = request.state.caller
    return caller


async def _page(
    limit: Annotated[int, Query(ge=1, le=MAX_LIMIT)] = MAX_LIMIT,
    cursor: Annotated[str | None, Query(max_length=400, description="A page's `next`.")] = None,
) -> PageRequest:
    return PageRequest(limit, cursor)


async def _visible(
    request: Request, structure: Annotated[StructureId | None, Query()] = None
) -> list[str] | None:
    return (await _caller(request)).visible(structure)


def _bound(value: Any) -> date | None:
    """Clients write 0001-01-01 and 9999-12-31 for an open end."""
    return min(max(parse_any_day(value), FIRST_DAY), LAST_DAY) if value else None


def json_response(content: Any) -> Response:
    """For arrays from the method, whose NaN becomes null."""
    return Response(json_text(content), media_type="application/json")


def download(content: bytes, name: str, media_type: str) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(content, headers=headers, media_type=media_type)


TheService = Annotated[Service, Depends(_service)]
TheCaller = Annotated[Caller, Depends(_caller)]
ThePage = Annotated[PageRequest, Depends(_page)]
VisibleStructures = Annotated[list[str] | None, Depends(_visible)]
From = Annotated[date | None, Query(alias="from"), BeforeValidator(_bound)]
Until = Annotated[date | None, Query(), BeforeValidator(_bound)]
PathDay = Annotated[date, Path(), BeforeValidator(parse_day)]
RowId = Annotated[int, Path(ge=0, le=2**53)]
Version = Annotated[int, Path(ge=0, le=MAX_NUMBER)]
OptionalNumber = Annotated[int | None, Query(ge=1, le=MAX_NUMBER)]
