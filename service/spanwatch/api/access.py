"""Who may call a route. The key is checked before a byte of the body is read."""

from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute
from starlette.concurrency import run_in_threadpool

from spanwatch.api.bodies import MAX_JSON_BYTES, MAX_JSON_PARTS, read_body
from spanwatch.api.problems import declared
from spanwatch.monitoring.access.keys import Caller, authenticate, configured_admin, digest
from spanwatch.monitoring.errors import ForbiddenError, UnknownKeyError
from spanwatch.monitoring.inputs.json_parsing import parse_json
from spanwatch.monitoring.intake.folding import catch_up

# A route declares one of these as its `openapi_extra`, so the document shows what is enforced.
ANY_KEY: dict[str, Any] = {"x-roles": ["ingest", "viewer", "operator", "admin"]}
INGEST: dict[str, Any] = {"x-roles": ["ingest", "operator", "admin"]}
VIEW: dict[str, Any] = {"x-roles": ["viewer", "operator", "admin"]}
OPERATE: dict[str, Any] = {"x-roles": ["operator", "admin"]}
ADMINISTER: dict[str, Any] = {"x-roles": ["admin"]}
ADMINISTER_ALL: dict[str, Any] = ADMINISTER | {"x-all-structures": True}

Endpoint = TypeVar("Endpoint", bound=Callable[..., Any])
_CONFIRMING: set[Callable[..., Any]] = set()


def guarded_router(tag: str) -> APIRouter:
    """A router under `/v1` whose routes are closed unless they declare otherwise."""
    responses = declared(401, 403, 404, 422, 503)
    return APIRouter(prefix="/v1", tags=[tag], route_class=GuardedRoute, responses=responses)


class GuardedRoute(APIRoute):
    """Checks the key, its role, and its right to the path's `structure_id`.

    It then folds that structure's journal, so that the route sees every acknowledged reading.
    A FastAPI dependency would not do, because those run only after the body has been parsed.
    """

    def __init__(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        extra = options.get("openapi_extra") or {}
        rule = {} if "x-roles" in extra else ADMINISTER_ALL
        options["openapi_extra"] = {"security": [{"key": []}], **rule, **extra}
        super().__init__(path, endpoint, **options)

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle, rule = super().get_route_handler(), self.openapi_extra or ADMINISTER_ALL

        find_caller = _identify_provisionally if self.endpoint in _CONFIRMING else identify

        async def guarded(request: Request) -> Response:
            caller = await find_caller(request)
            structure_id = request.path_params.get("structure_id")
            try:
                authorize(caller, rule, structure_id)
            except ForbiddenError:
                if self.endpoint in _CONFIRMING:
                    await run_in_threadpool(confirm_key, request)
                raise
            request.state.caller = caller
            if structure_id and self.endpoint not in _CONFIRMING:
                await run_in_threadpool(catch_up, request.app.state.service, structure_id)
            elif structure_id and not request.scope["query_string"]:
                # FastAPI would spend a tenth of a reading's time on finding nothing to parse.
                answer: Response = await self.endpoint(structure_id, request)
                return answer
            if request.method == "GET":
                _drop_blank_parameters(request)
            if self.body_field:
                request = _JsonRequest(request, await read_body(request, MAX_JSON_BYTES))
            return await handle(request)

        return guarded


def _drop_blank_parameters(request: Request) -> None:
    """A blank filter is no filter. Not so in a write, where `dry_run=` must not mean false."""
    parameters = request.scope["query_string"].split(b"&")
    request.scope["query_string"] = b"&".join(p for p in parameters if p.partition(b"=")[2])


async def identify(request: Request) -> Caller:
    service, key = request.app.state.service, _key(request)
    address = request.client.host if request.client else ""
    async with request.app.state.guesses.checking(address, digest(key)):
        return configured_admin(service, key) or await run_in_threadpool(authenticate, service, key)


def confirms_its_key(endpoint: Endpoint) -> Endpoint:
    """Marks a route that calls `confirm_key` in its thread before it does anything.

    That saves the trip to a thread which looking the key up first would take. If the route is a
    structure's, it must be async, take `(structure_id, request)` and return a `Response`.
    """
    _CONFIRMING.add(endpoint)
    return endpoint


def confirm_key(request: Request) -> Caller:
    try:
        return authenticate(request.app.state.service, _key(request))
    except UnknownKeyError:
        request.app.state.known_keys.pop(digest(_key(request)), None)
        raise


async def _identify_provisionally(request: Request) -> Caller:
    # A key's role and structures never change, so only a revocation can be missed here.
    known: dict[str, Caller] = request.app.state.known_keys
    name = digest(_key(request))
    caller = known[name] = known.get(name) or await identify(request)
    return caller


def _key(request: Request) -> str:
    scheme, _, key = request.headers.get("authorization", "").partition(" ")
    key = key.strip()
    if scheme.lower() != "bearer" or not key:
        raise UnknownKeyError("No key was sent. Add the header 'Authorization: Bearer <key>'.")
    return key


def authorize(caller: Caller, rule: dict[str, Any], structure_id: str | None) -> None:
    if caller.role not in rule["x-roles"]:
        raise ForbiddenError(
            f"The key {caller.name!r} has the role {caller.role}, and this route needs "
            f"{' or '.join(rule['x-roles'])}. Use another key."
        )
    if rule.get("x-all-structures") and caller.structures is not None:
        raise ForbiddenError(
            f"The key {caller.name!r} is limited to some structures, and this route concerns the "
            "whole installation. Use a key without that limit."
        )
    if structure_id is not None:
        caller.require_structure(structure_id)


class _JsonRequest(Request):
    """A request whose body is already read, and counts as JSON."""

    def __init__(self, request: Request, body: bytes) -> None:
        headers = [header for header in request.scope["headers"] if header[0] != b"content-type"]
        request.scope["headers"] = [*headers, (b"content-type", b"application/json")]
        super().__init__(request.scope, request.receive)
        self._body = body
        self._json = parse_json(body, parts=MAX_JSON_PARTS) if body else None
