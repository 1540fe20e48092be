"""The control chart, for plotting."""

import datetime as dt

from fastapi import Response
from pydantic import BaseModel, Field

from spanwatch.api.access import VIEW, guarded_router
from spanwatch.api.parameters import OptionalNumber, TheService, json_response
from spanwatch.monitoring import timeline

router = guarded_router("days")


class Chart(BaseModel):
    """Each list has one entry for each of `dates`."""

    dates: list[dt.date]
    t2: list[float | None]
    limit: list[float | None]
    model_version: list[int]
    warnings: list[int] = Field(description="How many the day has.")
    deviations: dict[str, list[float | None]] = Field(description="By output, in its own unit.")


@router.get("/structures/{structure_id}/chart", response_model=Chart, openapi_extra=VIEW)
def read_chart(
    structure_id: str, service: TheService, model_version: OptionalNumber = None
) -> Response:
    """Every monitored day, in columns.

    Without `model_version`, the active version's results. The days that it was trained on carry
    the results of the versions that were active before it.
    """
    return json_response(
        timeline.read_chart(service, structure_id=structure_id, model_version=model_version)
    )
