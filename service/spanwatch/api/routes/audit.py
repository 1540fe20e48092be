"""The audit trail."""

from typing import Any

from spanwatch.api.access import OPERATE, guarded_router
from spanwatch.api.parameters import ThePage, TheService, VisibleStructures
from spanwatch.api.schemas.access import AuditEntry
from spanwatch.api.schemas.common import PageOf
from spanwatch.monitoring import audit

router = guarded_router("access")


@router.get("/audit", response_model=PageOf[AuditEntry], openapi_extra=OPERATE)
def list_audit_entries(service: TheService, visible: VisibleStructures, page: ThePage) -> Any:
    """Who did what, the newest first."""
    return audit.list_entries(service, structure_ids=visible, page=page)
