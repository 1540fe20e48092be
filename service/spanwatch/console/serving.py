"""Serving the console's files. They hold no data: the pages fetch that from the API with a key."""

import mimetypes
from dataclasses import fields
from typing import Any

from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, RedirectResponse, Response
from starlette.routing import Match, Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

from spanwatch.console import ASSETS
from spanwatch.readings import ReadOptions

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    # Checked on every load, so that an upgrade never leaves a mix of old and new modules.
    "Cache-Control": "no-cache",
}


def add_console(app: Starlette) -> None:
    """Serve the console at the application's root."""
    # The Windows registry may give these other types, which browsers refuse.
    mimetypes.add_type("text/javascript", ".js")
    mimetypes.add_type("text/css", ".css")
    app.router.routes.extend(
        [
            Route("/", _page),
            _BarePrefix("/", _add_slash),
            Route("/assets/reading-options.json", _reading_options),
            Mount("/assets", _Assets(directory=ASSETS)),
        ]
    )


class _Assets(StaticFiles):
    def file_response(self, *arguments: Any, **options: Any) -> Response:
        response = super().file_response(*arguments, **options)
        response.headers.update(_HEADERS)
        return response


class _BarePrefix(Route):
    """A path prefix without its final slash, from which relative addresses would miss."""

    def matches(self, scope: Scope) -> tuple[Match, Scope]:
        return (Match.FULL if scope["path"] == scope.get("root_path") else Match.NONE), {}


async def _page(_: Request) -> Response:
    return FileResponse(ASSETS.with_name("index.html"), headers=_HEADERS)


async def _add_slash(request: Request) -> Response:
    return RedirectResponse(f"{request.scope['root_path']}/")


async def _reading_options(_: Request) -> Response:
    options = [
        {
            "name": option.name,
            "help": option.metadata["help"],
            "choices": option.metadata["choices"],
        }
        for option in fields(ReadOptions)
    ]
    return JSONResponse(options, headers=_HEADERS)
