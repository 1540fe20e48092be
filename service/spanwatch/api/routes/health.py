"""Probes for supervisors and load balancers. They need no key, so they say little."""

import logging

from fastapi import APIRouter

from spanwatch.api.parameters import TheService
from spanwatch.api.problems import declared
from spanwatch.storage.errors import UnavailableError

router = APIRouter(tags=["health"])
logger = logging.getLogger(__name__)


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def alive() -> dict[str, str]:
    """The process answers."""
    return {"status": "ok"}


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", responses=declared(503))
def ready(service: TheService) -> dict[str, str]:
    """The database and the model store are usable."""
    checks = {"database": service.check_database, "model store": service.store.check}
    for part, check in checks.items():
        try:
            check()
        except UnavailableError as error:
            logger.error("%s", error)
            raise UnavailableError(f"The {part} cannot be used. The log has the cause.") from error
    return {"status": "ok"}
