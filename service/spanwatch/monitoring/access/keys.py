"""Access keys. Only a digest is stored, so a key is shown once, when it is made."""

import hashlib
import hmac
import secrets
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from pydantic import ConfigDict, Field
from sqlalchemy import Connection

from spanwatch.monitoring.errors import (
    ConflictError,
    ForbiddenError,
    NotFoundError,
    UnknownKeyError,
)
from spanwatch.monitoring.inputs.fields import Name, Request, StructureId
from spanwatch.monitoring.service import Service
from spanwatch.storage import audit, keys
from spanwatch.storage.columns import AnyRow
from spanwatch.storage.migrate import lock_installation
from spanwatch.storage.paging import Page, PageRequest
from spanwatch.storage.records import Alarm, Event

Role = Literal["ingest", "viewer", "operator", "admin"]
_Record = TypeVar("_Record", Alarm, Event, AnyRow)


class NewKey(Request):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"name": "scada", "role": "ingest", "structures": ["kw51"]}]
        }
    )

    name: Name = Field(description="Who holds it. The audit trail shows this name.")
    role: Role
    structures: list[StructureId] | None = Field(
        None, min_length=1, max_length=10_000, description="The only ones it may use; null for all."
    )


@dataclass(frozen=True)
class Caller:
    """Whoever presented a valid key. `structures` is None for all of them."""

    name: str
    role: Role
    structures: list[str] | None

    @property
    def may_read(self) -> bool:
        return self.role != "ingest"

    def require_structure(self, structure_id: str) -> None:
        if self.structures is not None and structure_id not in self.structures:
            raise ForbiddenError(
                f"The key {self.name!r} is limited to other structures. Use a key that covers "
                "this one."
            )

    def require_record(self, found: _Record | None, kind: str, record_id: int) -> _Record:
        """A record that was looked up by its id, if it exists and the key covers its structure."""
        if found is None:
            raise NotFoundError(f"There is no {kind} {record_id}. List the {kind}s to find its id.")
        self.require_structure(found.structure_id)
        return found

    def visible(self, structure_id: str | None = None) -> list[str] | None:
        """The structures that a list may show, narrowed to the one asked for. None for all."""
        if structure_id is None:
            return self.structures
        self.require_structure(structure_id)
        return [structure_id]


_ADMIN = Caller("admin", "admin", None)


def configured_admin(service: Service, key: str) -> Caller | None:
    """The caller, if `key` is the one in the settings. Needs no database."""
    expected = service.settings.admin_key
    matches = expected and hmac.compare_digest(
        digest(key), digest(expected.get_secret_value().strip())
    )
    return _ADMIN if matches else None


def authenticate(service: Service, key: str) -> Caller:
    if caller := configured_admin(service, key):
        return caller
    with service.database.read() as connection:
        row = keys.holder(connection, digest(key))
    if row is None:
        raise UnknownKeyError("The key is unknown or revoked. Ask an admin for a new one.")
    return Caller(**row)


def digest(key: str) -> str:
    # Keys are 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(key.encode(errors="replace")).hexdigest()


def create_key(service: Service, *, new: NewKey, actor: str) -> dict[str, Any]:
    """The key's record, with the key itself under `key`."""
    with service.database.write() as connection:
        lock_installation(connection)
        if keys.find(connection, name=new.name, revoked_at=None):
            raise ConflictError(
                f"name {new.name!r} belongs to a key in use. Choose another, or revoke that key."
            )
        return _insert(connection, new, actor)


def create_first_key(service: Service) -> str | None:
    """An admin key, if none is configured and there has never been one."""
    if service.settings.admin_key:
        return None
    with service.database.write() as connection:
        lock_installation(connection)
        if keys.find(connection, role="admin"):
            return None
        first = NewKey(name="admin", role="admin", structures=None)
        return str(_insert(connection, first, audit.SYSTEM)["key"])


def list_keys(service: Service, *, page: PageRequest) -> Page[dict[str, Any]]:
    with service.database.read() as connection:
        return keys.page(connection, page)


def revoke_key(service: Service, *, key_id: int, actor: str) -> dict[str, Any]:
    with service.database.write() as connection:
        revoked = keys.revoke(connection, key_id)
        key = keys.find(connection, id=key_id)
        if key is None:
            raise NotFoundError(f"There is no key {key_id}. List the keys to find its id.")
        if revoked:
            audit.record(connection, actor, "key.revoked", None, key_id=key_id, name=key["name"])
    return key


def _insert(connection: Connection, new: NewKey, actor: str) -> dict[str, Any]:
    key = f"sw_{secrets.token_urlsafe(32)}"
    stored = keys.insert(connection, **new.model_dump(), digest=digest(key), created_by=actor)
    audit.record(connection, actor, "key.created", None, key_id=stored["id"], **new.model_dump())
    return stored | {"key": key}
